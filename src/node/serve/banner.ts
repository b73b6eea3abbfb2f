export interface Started {
  endpoint: string;
  publicUrl?: string;
  keyFile?: string;
  accessKeyId: string;
  /** Left out when it came from the environment or a file, since output often ends up in a log. */
  secretAccessKey?: string;
  data: string;
}

export function banner({
  endpoint,
  publicUrl,
  keyFile,
  accessKeyId,
  secretAccessKey,
  data,
}: Started): string {
  const user = `${accessKeyId}:${secretAccessKey ?? '$PUTGATE_SECRET_KEY'}`;
  const curl = `curl -sS --aws-sigv4 aws:amz:us-east-1:s3 --user "${user}" -H "x-amz-content-sha256: UNSIGNED-PAYLOAD" -X PUT`;
  return `putgate is ready for S3, COS and OSS clients.

  Endpoint    ${endpoint}${publicUrl ? `\n  Public URL  ${publicUrl}` : ''}
  Access key  ${accessKeyId}
  Secret key  ${secretAccessKey ?? `(from PUTGATE_SECRET_KEY${keyFile ? ` in ${keyFile}` : ''})`}
  Data        ${data}

Make a bucket and upload to it:

  ${curl} -o /dev/null ${endpoint}/demo && ${curl} -i -H "content-type: text/plain" --data-binary "Hello, putgate" ${endpoint}/demo/hello.txt

Ctrl-C stops the server.`;
}
