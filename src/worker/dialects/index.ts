import type { DialectName } from '../../portable/model/credentials.ts';
import { cos } from './cos/index.ts';
import type { Dialect } from './dialect.ts';
import { oss } from './oss/index.ts';
import { s3 } from './s3/index.ts';

export const DIALECTS: Readonly<Record<DialectName, Dialect>> = { s3, cos, oss };
