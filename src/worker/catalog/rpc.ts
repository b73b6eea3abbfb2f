// Each Durable Object has one RPC method, `call`, over a table of functions. RPC drops an error's class and
// fields, so refusals travel as values, and whatever is thrown is a fault.
import { backoff, MINUTE, sleep } from '../../portable/lib/time.ts';
import { type ErrorFacts, type ErrorKind, fail, GatewayError } from '../../portable/model/errors.ts';

export interface CatalogEnv {
  REGISTRY: DurableObjectNamespace;
  KEYS: DurableObjectNamespace;
  BUCKETS: DurableObjectNamespace;
  SHARDS: DurableObjectNamespace;
}

export type Outcome<Value = unknown> =
  { value: Value } | { error: { kind: ErrorKind; message: string; facts: ErrorFacts } };

/** `Api` maps names to functions whose first parameter is the input. */
export type InputOf<Call> = Call extends (input: infer Input, ...rest: never[]) => unknown ? Input : never;
export type OutputOf<Call> = Call extends (...all: never[]) => infer Output ? Awaited<Output> : never;
export type Caller<Api> = <Name extends keyof Api & string>(
  name: Name,
  input: InputOf<Api[Name]>,
) => Promise<OutputOf<Api[Name]>>;

const ATTEMPTS = 3;
// Well inside the life of a receipt. A commit repeated after that could record blobs that have been collected.
const RETRY_WITHIN = MINUTE;

export function refusalOf(error: unknown): Outcome<never> {
  if (!(error instanceof GatewayError)) throw error;
  return { error: { kind: error.kind, message: error.message, facts: error.facts } };
}

export function unwrapOutcome<Value>(outcome: Outcome<Value>): Value {
  return 'error' in outcome
    ? fail(outcome.error.kind, outcome.error.message, outcome.error.facts)
    : outcome.value;
}

export function invoke(api: object, name: string, ...values: unknown[]): unknown {
  const call = (api as Record<string, ((...all: unknown[]) => unknown) | undefined>)[name];
  // For a few minutes after a deploy, a Worker can be newer than the object that it calls.
  return call ? call(...values) : fail('ServiceUnavailable', 'The gateway is being updated. Try again.');
}

/** An `Outcome` in JSON. For an object, RPC would set up a stub and a disposer, which costs more. */
export async function answer(work: () => unknown): Promise<string> {
  try {
    return JSON.stringify({ value: await work() });
  } catch (error) {
    return JSON.stringify(refusalOf(error));
  }
}

/** Every call is safe to repeat. `onFault` hears of each attempt whose outcome is unknown. */
export function caller<Api>(stub: () => object, context?: unknown, onFault?: () => void): Caller<Api> {
  return async (name, input) => {
    const until = Date.now() + RETRY_WITHIN;
    for (let attempt = 1; ; attempt++) {
      let outcome: string;
      try {
        // A stub that has thrown may stay broken, so each attempt takes a new one.
        outcome = await (stub() as { call(...all: unknown[]): Promise<string> }).call(name, input, context);
      } catch (error) {
        onFault?.();
        const { retryable, overloaded } = (error ?? {}) as { retryable?: boolean; overloaded?: boolean };
        const isSpent = attempt === ATTEMPTS || Date.now() > until;
        if (overloaded || !retryable || isSpent) throw catalogFault(error, overloaded);
        await sleep(backoff(attempt, 50, 1000));
        continue;
      }
      return unwrapOutcome<never>(JSON.parse(outcome));
    }
  };
}

function catalogFault(cause: unknown, overloaded: boolean | undefined): GatewayError {
  const fault = overloaded
    ? new GatewayError('SlowDown', 'The catalog is overloaded. Reduce the request rate.')
    : new GatewayError('ServiceUnavailable', 'The catalog did not answer. Try again.');
  fault.cause = cause;
  return fault;
}
