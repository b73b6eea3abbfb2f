import { Uppy } from '@uppy/core';
import Dashboard from '@uppy/dashboard';
import { showActivity } from './activity.ts';
import { Client } from './client.ts';
import { readLink } from './link.ts';
import { asProblem, Problem } from './problems.ts';
import { LARGEST_FILE } from './transfer.ts';
import { type Meta, pathOf, type Saved, Uploader } from './uploader.ts';
import { byId, clearNotice, formatLimit, showNotice, showTerms } from './view.ts';

const DROP_HINT = matchMedia('(pointer: coarse)').matches ? '' : 'Drop files or folders here';

function explainOutcomes(uppy: Uppy<Meta, Saved>, largest: number): void {
  uppy.on('restriction-failed', (file) => {
    if (!file) return;
    const reason =
      (file.size ?? 0) > largest
        ? `is too large. This link takes files of up to ${formatLimit(largest)}.`
        : 'is already in the list.';
    showNotice(`refusal of ${file.id}`, 'failure', reason, file.name);
  });
  uppy.on('upload-error', (file, error) => {
    const { endsLink, message } = asProblem(error);
    if (endsLink || !file) showNotice('link', 'failure', message);
    else showNotice(file.id, 'failure', `was not uploaded. ${message}`, file.name);
  });
  uppy.on('upload-success', (file, { body }) => {
    if (!file || !body || body.path === pathOf(file)) return;
    showNotice(`name of ${file.id}`, 'note', `was saved as “${body.path}”.`, pathOf(file));
  });
  for (const event of ['upload-progress', 'file-removed'] as const) {
    uppy.on(event, (file: { id: string } | undefined) => file && clearNotice(file.id));
  }
}

async function start(): Promise<void> {
  // Browsers keep WebCrypto, which signs the requests, from pages that came over plain HTTP.
  if (!isSecureContext) throw new Problem('Insecure');
  const link = readLink(location.hash);
  const client = new Client(link);
  await client.check();
  showTerms(link);

  const largest = Math.min(link.scope.maxSize ?? LARGEST_FILE, LARGEST_FILE);
  const uppy = new Uppy<Meta, Saved>({ autoProceed: true, restrictions: { maxFileSize: largest } })
    .use(Uploader, { client })
    .use(Dashboard, {
      target: byId('files'),
      inline: true,
      width: '100%',
      height: '100%',
      theme: 'auto',
      singleFileFullScreen: false,
      // Its estimate of the time left disagrees with the speed, so the footer gives both.
      hideProgressDetails: true,
      proudlyDisplayPoweredByUppy: false,
      // Notices stay until they are out of date; the informer's vanish after five seconds.
      disableInformer: true,
      disableThumbnailGenerator: true,
      doneButtonHandler: null,
      locale: {
        strings: { dropPasteFiles: `${DROP_HINT}%{browseFiles}`, browseFiles: 'Choose files' },
      },
    });
  explainOutcomes(uppy, largest);
  showActivity(uppy, client);
  // A file dropped beside the dashboard would otherwise replace the page, and end its uploads.
  for (const name of ['dragover', 'drop']) addEventListener(name, (event) => event.preventDefault());
}

// Opening another link in this tab changes only the fragment.
addEventListener('hashchange', () => location.reload());
start().catch((error) => showNotice('link', 'failure', asProblem(error).message));
