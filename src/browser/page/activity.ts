// The line under the dashboard: what is happening, and how fast.
import type { Uppy } from '@uppy/core';
import { SECOND } from '../../portable/lib/time.ts';
import type { Client } from '../uploader/client.ts';
import { formatSize } from './sizes.ts';
import type { Meta, Saved, Upload } from './uploader.ts';
import { byId, setText } from './view.ts';
import { words } from './words/index.ts';

const TICK = SECOND / 2;
const SAMPLES = 10;

const isUnfinished = (file: Upload): boolean => !file.progress.uploadComplete && !file.error;
const isMoving = (file: Upload): boolean => isUnfinished(file) && !file.isPaused;

/** `failed` takes in the files that never joined the list. */
function statusOf(files: Upload[], failed: number, isCutOff: boolean): string {
  if (files.some(isMoving)) return isCutOff ? words.cutOff : words.uploading;
  if (files.some(isUnfinished)) return words.paused;
  const saved = files.filter((file) => file.progress.uploadComplete).length;
  if (!failed) return saved ? words.allSaved(saved) : '';
  return saved ? words.someFailed(failed, saved + failed) : words.noneSaved;
}

function timeLeft(seconds: number): string {
  const minutes = seconds < 60 ? 0 : Math.round(seconds / 60);
  return words.timeLeft(Math.floor(minutes / 60), minutes % 60, Math.ceil(seconds));
}

/** `speed` is in bytes a second, and unknown at the start and in a pause. */
function progressOf(files: Upload[], speed: number | undefined): string {
  if (!files.some(isUnfinished)) return '';
  const total = files.reduce((sum, file) => sum + (file.error ? 0 : (file.size ?? 0)), 0);
  const left = files
    .filter(isUnfinished)
    .reduce((sum, { size, progress }) => sum + (size ?? 0) - (progress.bytesUploaded || 0), 0);
  const facts = [words.outOf(formatSize(total - left), formatSize(total))];
  if (speed !== undefined) facts.push(`${formatSize(speed)}/s`);
  if (speed && left) facts.push(timeLeft(left / speed));
  return facts.join(' · ');
}

export function showActivity(uppy: Uppy<Meta, Saved>, client: Client, refused: ReadonlySet<string>): void {
  const reported = new Map<string, number>();
  let sent = 0;
  let samples: { at: number; sent: number }[] = [];

  uppy.on('upload-progress', (file, { bytesUploaded }) => {
    if (!file) return;
    // A part that is sent again sets the file back, but not the speed.
    sent += Math.max(0, bytesUploaded - (reported.get(file.id) ?? 0));
    reported.set(file.id, bytesUploaded);
  });

  const show = () => {
    const files = uppy.getFiles();
    const now = { at: performance.now(), sent };
    samples = files.some(isMoving) && !client.isCutOff ? [...samples.slice(-SAMPLES), now] : [];
    const [first = now] = samples;
    const speed = ((sent - first.sent) * SECOND) / (now.at - first.at);
    const failed = refused.size + files.filter((file) => file.error).length;
    setText('status', statusOf(files, failed, client.isCutOff));
    // The dashboard's own bar would say "Complete" of the files that it was given.
    byId('page').classList.toggle('incomplete', failed > 0 && !files.some(isUnfinished));
    setText('progress', progressOf(files, now.at > first.at ? speed : undefined));
  };
  setInterval(show, TICK);
  for (const event of ['complete', 'pause-all', 'files-added'] as const) uppy.on(event, show);

  addEventListener('beforeunload', (event) => {
    if (uppy.getFiles().some(isUnfinished)) event.preventDefault();
  });
}
