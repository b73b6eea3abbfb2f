import type { Dialect } from './dialect.ts';
import { FieldReader } from './fields/reader.ts';

/** A request as its dialect reads it. A route turns one into a command. */
export class DialectRequest extends FieldReader<Dialect> {}
