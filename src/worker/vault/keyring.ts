import { type Bytes, randomBytes } from '../../portable/lib/bytes.ts';
import { quote } from '../../portable/lib/text.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import type { KmsKey } from '../../portable/model/credentials.ts';
import type { CustomerKey, EncryptionRequest, Envelope } from '../../portable/model/encryption.ts';
import { fail } from '../../portable/model/errors.ts';
import { DataKeys, NO_KEYS } from './data-keys.ts';
import type { MasterKeys } from './master.ts';
import { unwrap, wrap } from './wrap.ts';

/** An account's KMS keys. Unless `fresh`, they may be a few seconds old. */
export type KmsKeys = (account: string, fresh: boolean) => Promise<KmsKey[]>;

type Description = Omit<Envelope, 'wrappedKeys'>;

const purposeOf = ({ mode, context = '' }: Description, layer: number): string =>
  `data key\n${mode}\n${layer}\n${context}`;

/** Wraps and unwraps objects' data keys. */
export class Keyring {
  readonly #master: MasterKeys;
  readonly #kmsKeys: KmsKeys;

  constructor(master: MasterKeys, kmsKeys: KmsKeys) {
    this.#master = master;
    this.#kmsKeys = kmsKeys;
  }

  async create(
    bucket: BucketSettings,
    request: EncryptionRequest | undefined,
  ): Promise<{ keys: DataKeys; envelope?: Envelope }> {
    if (!request) return { keys: NO_KEYS };
    const description = await this.#describe(bucket, request);
    const wrappers = await this.#wrappers(
      bucket,
      description,
      request.mode === 'customer' ? request : undefined,
    );
    const layers = wrappers.map((wrapper) => ({ wrapper, key: randomBytes(32) }));
    const wrappedKeys = await Promise.all(
      layers.map(({ wrapper, key }, layer) => wrap(wrapper, key, purposeOf(description, layer))),
    );
    const envelope = { ...description, wrappedKeys };
    const keys = new DataKeys(
      layers.map(({ key }) => key),
      description.opaqueEtag,
      envelope,
    );
    return { keys, envelope };
  }

  async open(
    bucket: BucketSettings,
    envelope: Envelope | undefined,
    customerKey?: CustomerKey,
  ): Promise<DataKeys> {
    if (customerKey && envelope?.mode !== 'customer') {
      fail('InvalidRequest', 'A customer key was sent, but the object is not encrypted with one.');
    }
    if (!envelope) return NO_KEYS;
    if (envelope.format !== 1)
      fail('NotConfigured', 'A newer putgate encrypted the object. Deploy that release again.');
    const wrappers = await this.#wrappers(bucket, envelope, customerKey);
    const layers = await Promise.all(
      wrappers.map(
        async (wrapper, layer) =>
          (await unwrap(wrapper, envelope.wrappedKeys[layer] ?? '', purposeOf(envelope, layer))) ??
          (customerKey
            ? fail('InvalidArgument', 'The customer key is not the one that the object is encrypted with.')
            : fail('DataDamaged', "The object's data key cannot be unwrapped.")),
      ),
    );
    return new DataKeys(layers, envelope.opaqueEtag, envelope);
  }

  /** `reference` is a key's name, id, alias or ARN. Without one, it is the account's default key. */
  async kmsKey(account: string, reference: string | undefined): Promise<KmsKey> {
    const name = reference?.slice(reference.lastIndexOf('/') + 1);
    const pick = (keys: KmsKey[]) =>
      name === undefined
        ? keys.find((key) => key.isDefault)
        : (keys.find((key) => key.id === name) ?? keys.find((key) => key.name === name));
    const cached = pick(await this.#kmsKeys(account, false));
    if (cached?.enabled) return cached;
    const keys = await this.#kmsKeys(account, true);
    if (!keys.length) {
      fail(
        'KmsServiceNotEnabled',
        `The account ${account} has no KMS key. Make one with: putgate kms create NAME --account ${account}`,
      );
    }
    const key =
      pick(keys) ?? fail('KmsKeyNotFound', `The account ${account} has no KMS key ${quote(name ?? '')}.`);
    return key.enabled ? key : fail('KmsKeyDisabled', `The KMS key ${key.name} is disabled.`);
  }

  async #describe(bucket: BucketSettings, request: EncryptionRequest): Promise<Description> {
    if (request.mode === 'customer') return { format: 1, mode: 'customer', label: '', opaqueEtag: true };
    if (request.mode === 'managed') return { format: 1, ...request };
    const { id, version } = await this.kmsKey(bucket.owner, request.keyId);
    return { format: 1, ...request, keyId: request.keyId ?? id, kms: { id, version } };
  }

  /** The key that wraps each layer's data key. */
  async #wrappers(
    bucket: BucketSettings,
    { mode, kms }: Description,
    customerKey?: CustomerKey,
  ): Promise<Bytes[]> {
    if (mode === 'customer') {
      return [
        customerKey?.key ??
          fail('InvalidRequest', 'The object is encrypted with a customer key. Send that key.'),
      ];
    }
    const wrappers: Bytes[] = [];
    if (kms) wrappers.push(await this.#kmsMaterial(bucket.owner, kms));
    if (mode !== 'kms') wrappers.push(await this.#master.open(bucket.sealedKey, `bucket ${bucket.id}`));
    return wrappers;
  }

  async #kmsMaterial(account: string, { id, version }: { id: string; version: number }): Promise<Bytes> {
    let key: KmsKey | undefined = await this.kmsKey(account, id);
    // Another isolate may have seen a rotation that our cache has not.
    if (key.version < version) key = (await this.#kmsKeys(account, true)).find((found) => found.id === id);
    const sealed =
      key?.sealedVersions[version - 1] ?? fail('DataDamaged', "The KMS key's version is missing.");
    return this.#master.open(sealed, `kms key ${id}`);
  }
}
