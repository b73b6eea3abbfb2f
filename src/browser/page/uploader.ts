// Uppy's uploader for this page. Its S3 plugin sends a file's parts one at a time, gives up after three
// retries, never notices a silent connection, and cannot pause a file that is still queued.
import { BasePlugin, type PluginOpts, type Uppy, type UppyFile } from '@uppy/core';
import type { Client } from './client.ts';
import { safePath } from './names.ts';
import { asProblem } from './problems.ts';
import { Transfer } from './transfer.ts';

/** What a browser opens to one host over HTTP/1.1. A request past these would wait, and seem stalled. */
const CONNECTIONS = 6;

export type Meta = { relativePath?: string | null };
export type Saved = { path: string };
export type Upload = UppyFile<Meta, Saved>;

interface Job {
  transfer: Transfer;
  running?: AbortController;
  /** Ends Uppy's wait for this file. */
  settle(): void;
}

/** A file from a dropped folder keeps its place in that folder. */
export const pathOf = ({ meta, name }: Upload): string => meta.relativePath?.replace(/^\//, '') || name;

export class Uploader extends BasePlugin<PluginOpts & { client: Client }, Meta, Saved> {
  readonly #jobs = new Map<string, Job>();
  readonly #claimed = new Set<string>();

  constructor(uppy: Uppy<Meta, Saved>, options: PluginOpts & { client: Client }) {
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
          const job = this.#jobs.get(file.id) ?? { transfer: this.#transferOf(file), settle };
          if (job.settle !== settle) job.settle();
          this.#jobs.set(file.id, Object.assign(job, { settle }));
        }),
    );
    this.#reconcile();
    await Promise.all(waits);
  }

  #transferOf(file: Upload): Transfer {
    const source = { data: file.data as Blob, type: file.type, path: safePath(pathOf(file)) };
    return new Transfer(this.opts.client, source, this.#claimed);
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
      job.transfer.discard();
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
      const path = await job.transfer.run(signal, report);
      this.#jobs.delete(id);
      uppy.emit('upload-success', uppy.getFile(id), { status: 200, body: { path } });
    } catch (error) {
      if (signal.aborted) return;
      this.#stop(job);
      uppy.emit('upload-error', uppy.getFile(id), asProblem(error));
    }
    job.settle();
    this.#reconcile();
  }
}
