import { state } from './state.ts';

/**
 * With `inject({ on: 'BLOBS.body', afterBytes, error })` planted, gives a blob whose body stops there. It breaks with
 * the error, or without one it just ends.
 */
export function maybeBroken(name, blob) {
  const fault = blob && state.faults.find(({ on, times }) => on === `${name}.body` && times > 0);
  if (!fault) return blob;
  fault.times--;
  state.calls.push(fault.on);
  const { readable, writable } = new IdentityTransformStream();
  const writer = writable.getWriter();
  const send = async (bytes) => {
    if (fault.afterBytes) await writer.write(bytes.subarray(0, fault.afterBytes));
    await (fault.error && bytes.length > fault.afterBytes
      ? writer.abort(new Error(fault.error.message))
      : writer.close());
  };
  blob
    .bytes()
    .then(send)
    .catch(() => {});
  return { size: blob.size, etag: blob.etag, body: readable };
}
