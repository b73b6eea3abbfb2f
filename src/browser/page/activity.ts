// The line under the dashboard: what is happening, and how fast.
import type { Uppy } from '@uppy/core';
import { SECOND } from '../../portable/lib/time.ts';
import type { Client } from './client.ts';
import type { Meta, Saved, Upload } from './uploader.ts';
import { formatSize, formatWait, setText } from './view.ts';

const TICK = SECOND / 2;
const SAMPLES = 10;

const count = (files: Upload[]): string => (files.length === 1 ? '1 file' : `${files.length} files`);
const isUnfinished = (file: Upload): boolean => !file.progress.uploadComplete && !file.error;
const isMoving = (file: Upload): boolean => isUnfinished(file) && !file.isPaused;

function statusOf(files: Upload[], isCutOff: boolean): string {
  if (files.some(isMoving)) {
    return isCutOff
      ? 'The connection is lost. The upload will go on by itself when it is back.'
      : 'Uploading. Keep this page open.';
  }
  if (files.some(isUnfinished)) return 'Paused. Keep this page open to resume.';
  const saved = files.filter((file) => file.progress.uploadComplete);
  if (!saved.length) return files.length ? 'Nothing was uploaded.' : '';
  if (saved.length < files.length) return `${saved.length} of ${count(files)} uploaded.`;
  return `${count(files)} uploaded. You can close this page.`;
}

/** `speed` is in bytes a second, and unknown at the start and in a pause. */
function progressOf(files: Upload[], speed: number | undefined): string {
  if (!files.some(isUnfinished)) return '';
  const total = files.reduce((sum, file) => sum + (file.error ? 0 : (file.size ?? 0)), 0);
  const left = files
    .filter(isUnfinished)
    .reduce((sum, { size, progress }) => sum + (size ?? 0) - (progress.bytesUploaded || 0), 0);
  const facts = [`${formatSize(total - left)} of ${formatSize(total)}`];
  if (speed !== undefined) facts.push(`${formatSize(speed)}/s`);
  if (speed && left) facts.push(`${formatWait(left / speed)} left`);
  return facts.join(' · ');
}

export function showActivity(uppy: Uppy<Meta, Saved>, client: Client): void {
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
    setText('status', statusOf(files, client.isCutOff));
    setText('progress', progressOf(files, now.at > first.at ? speed : undefined));
  };
  setInterval(show, TICK);
  for (const event of ['complete', 'pause-all'] as const) uppy.on(event, show);

  addEventListener('beforeunload', (event) => {
    if (uppy.getFiles().some(isUnfinished)) event.preventDefault();
  });
}
