// A gallery: visitors upload pictures, the gateway tells the app of each, and the page shows them.
import { readFile } from 'node:fs/promises';
import { Hono } from 'hono';
import { getCookie, setCookie } from 'hono/cookie';
import { createUploadHandler } from 'putgate/app';
import { Presigner } from 'putgate/presign';

export function createApp({ endpoint, accessKeyId, secretAccessKey, bucket, webhookSecret }) {
  const gateway = { endpoint, accessKeyId, secretAccessKey };
  const presigner = new Presigner(gateway);
  // Stands in for a database. An event can come twice, so it is keyed by the object.
  const pictures = new Map();

  const uploads = createUploadHandler({
    ...gateway,
    bucket,
    webhookSecret,
    authorize({ file }, c) {
      const user = getCookie(c, 'user'); // A real app checks its session here.
      const appData = JSON.stringify({ user, name: file.name.slice(0, 100) });
      return user && { prefix: 'pictures/', types: ['image/*'], maxSize: 500e6, appData };
    },
    onEvent({ type, key, appData = '{}' }) {
      if (type === 'created') pictures.set(key, JSON.parse(appData));
      else pictures.delete(key);
    },
  });

  return new Hono()
    .post('/api/upload', (c) => uploads(c.req.raw, c))
    .get('/api/pictures', async (c) => {
      const mine = [...pictures].filter(([, { user }]) => user === getCookie(c, 'user'));
      const urlOf = (key) => presigner.url({ bucket, key, method: 'GET' });
      return c.json(
        await Promise.all(mine.map(async ([key, { name }]) => ({ key, name, url: await urlOf(key) }))),
      );
    })
    .get('/putgate.js', async (c) => {
      const script = await readFile(new URL(import.meta.resolve('putgate/browser')));
      return c.body(script, 200, { 'content-type': 'text/javascript' });
    })
    .get('/', async (c) => {
      if (!getCookie(c, 'user')) setCookie(c, 'user', crypto.randomUUID(), { httpOnly: true });
      return c.html(await readFile(new URL('index.html', import.meta.url), 'utf8'));
    });
}
