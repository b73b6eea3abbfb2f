import { boolean, only } from '../codecs/elements.ts';
import { xmlOption } from './option.ts';

const SHARED = {
  name: 'publicAccessBlock',
  subresource: 'publicAccessBlock',
  root: 'PublicAccessBlockConfiguration',
} as const;

/** S3's document, with a switch for each of the four parts. */
export const PUBLIC_ACCESS_BLOCK = xmlOption({
  ...SHARED,
  absent: 'NoSuchPublicAccessBlockConfiguration',
  parse(root) {
    only(root, 'BlockPublicAcls', 'IgnorePublicAcls', 'BlockPublicPolicy', 'RestrictPublicBuckets');
    const flag = (name: string) => boolean(root, name) ?? false;
    return {
      blockAcls: flag('BlockPublicAcls'),
      ignoreAcls: flag('IgnorePublicAcls'),
      blockPolicy: flag('BlockPublicPolicy'),
      restrictPolicy: flag('RestrictPublicBuckets'),
    };
  },
  render: (block) => ({
    BlockPublicAcls: block.blockAcls,
    IgnorePublicAcls: block.ignoreAcls,
    BlockPublicPolicy: block.blockPolicy,
    RestrictPublicBuckets: block.restrictPolicy,
  }),
});

/** OSS's document, with one switch. It reads as on only while all four parts are. */
export const WHOLE_PUBLIC_ACCESS_BLOCK = xmlOption({
  ...SHARED,
  absent: { BlockPublicAccess: false },
  parse(root) {
    const on = boolean(only(root, 'BlockPublicAccess'), 'BlockPublicAccess') ?? false;
    return { blockAcls: on, ignoreAcls: on, blockPolicy: on, restrictPolicy: on };
  },
  render: (block) => ({ BlockPublicAccess: Object.values(block).every(Boolean) }),
});
