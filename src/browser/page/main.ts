import { Uppy } from '@uppy/core';
import Dashboard from '@uppy/dashboard';
import { hasBudget } from '../../portable/model/link.ts';
import { CheckpointSlot } from '../uploader/checkpoints.ts';
import { UploadError } from '../uploader/error.ts';
import { abortUpload } from '../uploader/transfer.ts';
import { showActivity } from './activity.ts';
import { Link } from './link.ts';
import { Screening } from './screening.ts';
import { showHeading, showTerms } from './terms.ts';
import { type Meta, pathOf, type Saved, Uploader } from './uploader.ts';
import { byId, clearNotice, showNotice } from './view.ts';
import { reasonFor, whyLinkIsDead, words } from './words/index.ts';

const DROP_HINT = matchMedia('(pointer: coarse)').matches ? '' : words.dropHere;

const showLinkFailure = (text: string): void => showNotice('link', { kind: 'failure', text });

function explainOutcomes(uppy: Uppy<Meta, Saved>, link: Link): void {
  uppy.on('upload-error', (file, error) => {
    const dead = whyLinkIsDead((error as Error).cause);
    if (!dead && file) {
      showNotice(file.id, { kind: 'failure', name: pathOf(file), text: words.failed(error.message) });
      return;
    }
    showLinkFailure(error.message);
    // Neither a retry nor another file could succeed.
    uppy.getPlugin('Dashboard')?.setOptions({ hideRetryButton: true, disableLocalFiles: true });
    byId('files').classList.add('closed');
  });
  uppy.on('upload-success', (file, { body }) => {
    if (!file || !body || body.path === pathOf(file) || link.scope.pickKey) return;
    showNotice(`name of ${file.id}`, { kind: 'note', name: pathOf(file), text: words.renamed(body.path) });
  });
  for (const event of ['upload-progress', 'file-removed'] as const) {
    uppy.on(event, (file: { id: string } | undefined) => file && clearNotice(file.id));
  }
}

function keepTermsCurrent(uppy: Uppy<Meta, Saved>, link: Link): void {
  uppy.on('upload-success', (file) => {
    const { used } = link;
    link.used = { ...used, files: used.files + 1, bytes: used.bytes + (file?.size ?? 0) };
    showTerms(link);
  });
  // Others may have used the link meanwhile.
  uppy.on('complete', () => link.askForUse('GET').then(() => showTerms(link)));
}

/** A page cannot open a file by itself, so the visitor must pick it again. */
function offerToResume({ id, client }: Link): void {
  for (const slot of CheckpointSlot.waiting(id)) {
    const checkpoint = slot.read();
    if (!checkpoint) continue;
    const press = async () => {
      slot.clear();
      await abortUpload(client, checkpoint);
      clearNotice(slot.id);
    };
    const button = { text: words.discard, press };
    showNotice(slot.id, { kind: 'note', name: checkpoint.name, text: words.unfinished, button });
  }
}

/** Has the system's picker offer the right files. Uppy's own restriction would also refuse some that are allowed. */
function suggestTypes(types: string[]): void {
  const suggest = ({ target }: Event) => {
    if (target instanceof HTMLInputElement && !target.webkitdirectory) target.accept = types.join(',');
  };
  byId('files').addEventListener('click', suggest, { capture: true });
}

async function start(): Promise<void> {
  showHeading();
  // Browsers keep WebCrypto, which signs the requests, from pages that came over plain HTTP.
  if (!isSecureContext) throw new UploadError('Insecure');
  const link = new Link(location.hash);
  // Anyone can write a link, so its title and message are shown only once the gateway has vouched for it.
  await link.client.check();
  if (await link.askForUse('POST')) showHeading(link.scope.title, link.scope.message);
  showTerms(link);
  if (link.left.files <= 0 || link.left.bytes <= 0) return showLinkFailure(words.usedUp);

  const screening = new Screening(link);
  const uppy = new Uppy<Meta, Saved>({
    autoProceed: true,
    onBeforeFileAdded: (file, listed) => screening.admit(file, listed),
  })
    .use(Uploader, { link })
    .use(Dashboard, {
      target: byId('files'),
      inline: true,
      width: '100%',
      height: '100%',
      theme: 'auto',
      singleFileFullScreen: false,
      fileManagerSelectionType: 'both',
      // Its estimate of the time left disagrees with the speed, so the footer gives both.
      hideProgressDetails: true,
      proudlyDisplayPoweredByUppy: false,
      // Notices stay until they are out of date; the informer's vanish after five seconds.
      disableInformer: true,
      doneButtonHandler: null,
      locale: {
        strings: { ...words.dashboard, dropPasteBoth: `${DROP_HINT}%{browseFiles}%{browseFolders}` },
      },
    });
  explainOutcomes(uppy, link);
  if (hasBudget(link.scope)) keepTermsCurrent(uppy, link);
  offerToResume(link);
  showActivity(uppy, link.client, screening.refused);
  if (link.scope.types) suggestTypes(link.scope.types);
  // A file dropped beside the dashboard would otherwise replace the page, and end its uploads.
  for (const name of ['dragover', 'drop']) addEventListener(name, (event) => event.preventDefault());
}

// Opening another link in this tab changes only the fragment.
addEventListener('hashchange', () => location.reload());
start().catch((error) => showLinkFailure(reasonFor(error)));
