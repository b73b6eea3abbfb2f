import { createHash } from 'node:crypto';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { type XmlFields, type XmlNode, xmlDocument } from '../../portable/lib/xml.ts';
import { ACCOUNT_HEADER, type DialectName } from '../../portable/model/credentials.ts';
import { type OutboundRequest, signRequest } from '../../portable/signing/outbound.ts';
import { type Connection, connect } from './connection.ts';
import { NetworkProblem, notPutgate, Refusal, tryXml } from './failures.ts';
import { type Sending, send } from './http.ts';
import { beforeRetry } from './retry.ts';

export interface Call extends OutboundRequest, Sending {
  /** Default `s3`. */
  dialect?: DialectName;
}

export interface Reply {
  headers: IncomingHttpHeaders;
  body: Buffer;
}

let account: string | undefined;

/** From now on, the root key's calls are made for this account. */
export function actFor(id: string): void {
  account = id;
}

/** Signed calls to one gateway. */
export class Gateway {
  readonly connection: Connection;
  readonly #send: typeof send;
  #hasAnswered = false;

  constructor(connection = connect(), transport = send) {
    this.#send = transport;
    this.connection = connection;
  }

  /** One attempt. The reply is a success, and its body is still to be read. */
  async open(call: Call): Promise<IncomingMessage> {
    const target = { ...this.connection, dialect: call.dialect ?? 's3', region: 'auto', hosted: false };
    const headers = { ...call.headers, ...(account && { [ACCOUNT_HEADER]: account }) };
    const reply = await this.#send(await signRequest(target, { ...call, headers }), call);
    this.#hasAnswered = true;
    const status = reply.statusCode ?? 0;
    if (status < 300) return reply;
    throw new Refusal(status, await buffer(reply).then(String, () => ''));
  }

  async once(call: Call): Promise<Reply> {
    const reply = await this.open(call);
    try {
      return { headers: reply.headers, body: await buffer(reply) };
    } catch (error) {
      throw new NetworkProblem(this.connection.endpoint, error);
    }
  }

  /** For calls that are safe to repeat. */
  async call(call: Call): Promise<Reply> {
    for (let attempt = 1; ; attempt++) {
      let sent = 0;
      const onSent = (bytes: number) => {
        sent += bytes;
        call.onSent?.(bytes);
      };
      try {
        return await this.once({ ...call, onSent });
      } catch (error) {
        call.onSent?.(-sent);
        await this.beforeRetry(error, attempt);
      }
    }
  }

  async xml(call: Call, root: string): Promise<XmlNode> {
    const document = tryXml(String((await this.call(call)).body));
    if (document?.name !== root) throw notPutgate();
    return document;
  }

  beforeRetry(error: unknown, failures: number): Promise<void> {
    return beforeRetry(error, failures, this.#hasAnswered);
  }
}

/** A body that the signature covers. */
export function signedBody(
  text: string,
  headers: Record<string, string> = {},
): Pick<Call, 'body' | 'headers'> {
  const body = Buffer.from(text);
  return {
    body,
    headers: { ...headers, 'x-amz-content-sha256': createHash('sha256').update(body).digest('hex') },
  };
}

export function textBody(text: string, type: string, headers: Record<string, string> = {}) {
  const md5 = createHash('md5').update(text).digest('base64');
  return signedBody(text, { ...headers, 'content-type': type, 'content-md5': md5 });
}

export const xmlBody = (root: string, fields: XmlFields, headers?: Record<string, string>) =>
  textBody(xmlDocument(root, fields), 'application/xml', headers);
