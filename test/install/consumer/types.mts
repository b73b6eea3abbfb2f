// Compiles only if every export comes with its types.
import worker, { AccessKey, Bucket, Courier, Registry, Shard } from 'putgate';
import { createUploadHandler } from 'putgate/app';
import { upload } from 'putgate/browser';
import { Presigner } from 'putgate/presign';

export const parts = [worker.fetch, AccessKey, Bucket, Courier, Registry, Shard];
// @ts-expect-error: the Worker has no such member
worker.absent;

const presigner = new Presigner({ endpoint: 'http://127.0.0.1', accessKeyId: 'a', secretAccessKey: 's' });
export const url: Promise<string> = presigner.url({ bucket: 'b', key: 'k' });
// @ts-expect-error: a URL needs a key
presigner.url({ bucket: 'b' });

const app = { endpoint: 'http://127.0.0.1', accessKeyId: 'a', secretAccessKey: 's', bucket: 'b' };
const handler = createUploadHandler<[env: { prefix: string }]>({
  ...app,
  authorize: ({ file }, env) => file.size > 0 && { prefix: env.prefix, types: ['image/*'] },
  onEvent: (event, env) => event.key.startsWith(env.prefix),
});
export const reply: Promise<Response> = handler(new Request('http://127.0.0.1'), { prefix: 'a/' });
// @ts-expect-error: a size is a number
createUploadHandler({ ...app, authorize: () => ({ maxSize: '2GB' }) });

export const stored: Promise<{ key: string }> = upload(new Blob([]), {
  onProgress: ({ loaded }) => loaded.toFixed(),
});
// @ts-expect-error: it takes a file
upload('cat.png');
