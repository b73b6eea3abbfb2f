// Uppy's uploader for this page. Its S3 plugin sends a file's parts one at a time, gives up after three
// retries, never notices a silent connection, and cannot pause a file that is still queued.

import { BasePlugin, type PluginOpts, type Uppy, type UppyFile } from '@uppy/core';
import { CheckpointSlot } from '../uploader/checkpoints.ts';
import { Transfer } from '../uploader/transfer.ts';
import type { Link } from './link.ts';
import { NameClaims, safePath } from './names.ts';
import { clearNotice } from './view.ts';
import { reasonFor } from './words/index.ts';

/** What a browser opens to one host over HTTP/1.1. A request past these would wait, and seem stalled. */
const CONNECTIONS = 6;

export type Meta = { relativePath?: string | null };
export type Saved = { path: string };
export type Upload = UppyFile<Meta, Saved>;

interface Job {
  transfer: Transfer;
  slot: CheckpointSlot;
  releaseName(): void;
  running?: AbortController;
  /** Ends Uppy's wait for this file. */
  settle(): void;
}

/** A file from a dropped folder keeps its place in that folder. */
export const pathOf = ({ meta, name }: Upload): string => meta.relativePath?.replace(/^\//, '') || name;

export class Uploader extends BasePlugin<PluginOpts & { link: Link }, Meta, Saved> {
  readonly #jobs = new Map<string, Job>();
  readonly #names = new NameClaims();

  constructor(uppy: Uppy<Meta, Saved>, options: PluginOpts & { link: Link }) {
    super(uppy, options);
    this.id = 'Putgate';
    this.type = 'uploader';
  }

  override install(): void {
    const { uppy } = this;
    uppy.setState({ capabilities: { ...uppy.getState().capabilities, resumableUploads: true } });
    uppy.addUploader((ids) => this.#enqueue(ids));
    for (const event of ['upload-pause', 'pause-all', 'resume-all', 'file-removed'] as const) {
      uppy.on(event, () => this.#reconcile());
    }
  }

  async #enqueue(ids: string[]): Promise<void> {
    const files = this.uppy.getFilesByIds(ids).filter((file) => file && !file.progress.uploadComplete);
    this.uppy.emit('upload-start', files);
    // Without a percentage, a file that waits its turn or fails at once has no button to pause or retry it.
    const started = this.uppy.getFilesByIds(files.map(({ id }) => id));
    this.uppy.patchFilesState(
      Object.fromEntries(
        started.map(({ id, progress }) => [id, { progress: { ...progress, percentage: 0 } }]),
      ),
    );
    const waits = files.map(
      (file) =>
        new Promise<void>((settle) => {
          const job = this.#jobs.get(file.id) ?? { ...this.#transferOf(file), settle };
          if (job.settle !== settle) job.settle();
          this.#jobs.set(file.id, Object.assign(job, { settle }));
        }),
    );
    this.#reconcile();
    await Promise.all(waits);
  }

  /** Even a small file goes in parts. A PUT repeated after a lost reply could not tell who had taken its name. */
  #transferOf(file: Upload): Pick<Job, 'transfer' | 'slot' | 'releaseName'> {
    const { id, scope, client } = this.opts.link;
    const data = file.data as Blob;
    const name = pathOf(file);
    const slot = CheckpointSlot.take(id, name, data.size);
    clearNotice(slot.id);
    const claim = this.#names.claim(safePath(name), slot.read()?.key.slice(scope.prefix.length));
    const nextKey = (taken: unknown) => scope.prefix + (taken ? claim.next() : claim.path);
    const transfer = new Transfer(client, { data, name, type: file.type, slot, nextKey });
    return { transfer, slot, releaseName: claim.release };
  }

  /** Starts and stops transfers to match Uppy's state, which is all that its buttons change. */
  #reconcile(): void {
    const { files } = this.uppy.getState();
    const waiting: [string, Job][] = [];
    let free = CONNECTIONS;
    for (const [id, job] of this.#jobs) {
      const file = files[id];
      if (!file || file.isPaused || file.error) this.#stop(job);
      else if (job.running) free -= job.transfer.connections;
      else waiting.push([id, job]);
      if (file) continue;
      void job.transfer.discard();
      job.slot.release();
      job.releaseName();
      job.settle();
      this.#jobs.delete(id);
    }
    for (const [id, job] of waiting) {
      free -= job.transfer.connections;
      if (free < 0) break;
      void this.#run(id, job);
    }
  }

  #stop(job: Job): void {
    job.running?.abort();
    job.running = undefined;
  }

  async #run(id: string, job: Job): Promise<void> {
    const { uppy } = this;
    job.running = new AbortController();
    const { signal } = job.running;
    const report = (bytesUploaded: number) => {
      if (signal.aborted) return;
      const file = uppy.getFile(id);
      const uploadStarted = file.progress.uploadStarted ?? Date.now();
      uppy.emit('upload-progress', file, { uploadStarted, bytesUploaded, bytesTotal: file.size });
    };
    try {
      const path = (await job.transfer.run(signal, report)).slice(this.opts.link.scope.prefix.length);
      this.#jobs.delete(id);
      job.slot.release();
      uppy.emit('upload-success', uppy.getFile(id), { status: 200, body: { path } });
    } catch (error) {
      if (signal.aborted) return;
      this.#stop(job);
      uppy.emit('upload-error', uppy.getFile(id), new Error(reasonFor(error), { cause: error }));
    }
    job.settle();
    this.#reconcile();
  }
}
