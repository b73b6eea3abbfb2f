// The link that the page was opened with, and what the gateway says of it.
import type { Credentials, TokenScope } from '../../portable/model/credentials.ts';
import { type LinkStatus, type LinkUse, NO_USE } from '../../portable/model/link.ts';
import { LINK_ROUTE, readShareLink } from '../../portable/presign/share-link.ts';
import { Client } from '../uploader/client.ts';
import { UploadError } from '../uploader/error.ts';

export class Link {
  readonly id: string;
  readonly scope: TokenScope;
  readonly expiresAt: number;
  readonly client: Client;
  /** As last heard. Others may be using the link too, so only the gateway can refuse a file for certain. */
  used: LinkUse = NO_USE;

  constructor(fragment: string) {
    const link = readShareLink(fragment);
    if (!link?.scope) throw new UploadError('InvalidToken');
    const { bucket, prefix } = link.scope;
    const credentials = (): Credentials => link.credentials;
    this.id = link.id;
    this.scope = link.scope;
    this.expiresAt = link.expiresAt;
    this.client = new Client({ endpoint: location.origin, bucket, prefix, credentials });
  }

  /** What finished files have left of the budget. An unfinished upload may yet give its share back. */
  get left(): { files: number; bytes: number } {
    const { maxFiles = Number.POSITIVE_INFINITY, maxTotal = Number.POSITIVE_INFINITY } = this.scope;
    const { files, bytes, open } = this.used;
    return {
      files: Math.max(0, maxFiles - files + open.files),
      bytes: Math.max(0, maxTotal - bytes + open.bytes),
    };
  }

  /** A POST also has the gateway list the link. Uploading works without either, so a failure only gives false. */
  async askForUse(method: 'GET' | 'POST'): Promise<boolean> {
    const answer = await this.client.once({ method, ...LINK_ROUTE });
    if (answer.status !== 200 || !answer.header('content-type')?.includes('json')) return false;
    const { used = this.used }: LinkStatus = JSON.parse(answer.text);
    this.used = used;
    return true;
  }
}
