// The calls of WeChat's runtime that Tencent's mini-program SDK makes, on Node. Every request goes to `url`.
import { readFileSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { encodeForm } from '../dialects/support/forms.ts';
import { send } from '../support/http.ts';

const asBuffer = (bytes) => bytes.buffer.slice(bytes.byteOffset, bytes.byteOffset + bytes.length);

/** `calls` lists the requests made, such as `uploadFile POST /`. */
export function wxRuntime(url) {
  const calls = [];
  const storage = new Map();

  function perform(call, { url: target, header, responseType, success, fail }, method, content) {
    const { host, pathname, search } = new URL(target);
    const given = Object.entries(header).map(([name, value]) => [name.toLowerCase(), String(value)]);
    calls.push(`${call} ${method} ${pathname}${search}`);
    Promise.resolve(content)
      .then(({ type, body }) => {
        const headers = { ...Object.fromEntries(given), host, ...(type && { 'content-type': type }) };
        return send(url(), { method, path: pathname + search, headers, body });
      })
      .then(
        ({ status, headers, bytes }) =>
          success({
            statusCode: status,
            header: headers,
            data: responseType === 'arraybuffer' ? asBuffer(bytes) : bytes.toString(),
          }),
        (error) => fail({ errMsg: error.message }),
      );
    return { onProgressUpdate() {}, abort() {} };
  }

  return {
    calls,
    canIUse: () => true,
    getAppBaseInfo: () => ({ SDKVersion: '3.5.0' }),
    getDeviceInfo: () => ({ platform: 'android' }),
    getNetworkType: ({ success }) => success({ networkType: 'wifi' }),
    getStorageSync: (name) => storage.get(name) ?? '',
    setStorageSync: (name, value) => storage.set(name, value),
    removeStorageSync: (name) => storage.delete(name),
    getFileSystemManager: () => ({
      stat: ({ path, success }) => success({ stats: statSync(path) }),
      readFile: ({ filePath, position = 0, length = Number.POSITIVE_INFINITY, success }) =>
        success({ data: asBuffer(readFileSync(filePath).subarray(position, position + length)) }),
    }),
    request(options) {
      const { method, data, header } = options;
      const body = /^(PUT|POST)$/.test(method) ? Buffer.from(data ?? '') : undefined;
      // WeChat adds this type to a request that has none.
      return perform('request', options, method, {
        body,
        type: header['Content-Type'] || 'application/json',
      });
    },
    uploadFile(options) {
      const { name, filePath, formData } = options;
      const file = new File([readFileSync(filePath)], basename(filePath));
      return perform('uploadFile', options, 'POST', encodeForm([...Object.entries(formData), [name, file]]));
    },
  };
}
