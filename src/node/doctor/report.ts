// Runs checks one at a time, and prints each outcome as it comes.
import { Refusal } from '../client/failures.ts';
import { asProblem } from '../problem.ts';
import { printable } from '../terminal/format.ts';
import { isJson } from '../terminal/output.ts';
import { type Exchange, idsOf, inBrief, inFull, type Trace } from './trace.ts';

export interface Outcome {
  name: string;
  ok: boolean;
  /** It could not be tried, which is no failure. */
  skipped?: boolean;
  ms: number;
  detail: string;
  hint?: string;
  /** The start of an error page that was not the gateway's. */
  page?: string;
  requests: Exchange[];
}

/** Thrown by a check that cannot be tried, with the reason. */
export class Skipped extends Error {}

const EARLIER_REQUESTS = 5;
const INDENT = ' '.repeat(8);

/** The pages that Cloudflare serves in the gateway's place, by their error code. */
const EDGE_ERRORS: Record<string, string> = {
  1010: 'Browser Integrity Check refused the request. Turn it off for this host.',
  1015: 'A rate limiting rule refused the request. Skip it for this host.',
  1020: 'A firewall rule refused the request. Find the cf-ray under Security Events.',
  1101: 'The Worker threw an exception. Run `wrangler tail`, and try again.',
  1102: 'The Worker ran out of CPU time or memory. It needs Workers Paid, and the [limits] that `putgate init` writes.',
};

function failureOf(error: unknown, last: Exchange | undefined): Pick<Outcome, 'detail' | 'hint' | 'page'> {
  const { message: detail, hint } = asProblem(error);
  if (!(error instanceof Refusal)) return { detail, hint };
  if (error.fields.Code) {
    const inLog =
      "The gateway's log has the cause, under the request id: see `wrangler tail`, or the server's output.";
    return { detail, hint: error.status >= 500 && error.code !== 'NotConfigured' ? inLog : hint };
  }
  const text = error.body
    .slice(0, 20_000)
    .replace(/<(script|style)\b.*?<\/\1>|<[^<>]*>/gs, ' ')
    .replace(/\s+/g, ' ')
    .trim();
  const code = /error(?: code)?:? (1\d{3})\b/i.exec(text)?.[1] ?? '';
  const challenge =
    last?.received?.['cf-mitigated'] && 'Cloudflare answered with a challenge. Skip it for this host.';
  return { detail, hint: EDGE_ERRORS[code] ?? challenge ?? hint, page: text.slice(0, 300) || undefined };
}

function describe(
  { name, ok, skipped, ms, detail, hint, page, requests }: Outcome,
  verbose: boolean,
): string {
  const verdict = skipped ? 'skip' : ok ? 'ok' : 'FAILED';
  const last = requests.at(-1);
  const evidence = ok
    ? requests.filter(() => verbose).map(inBrief)
    : [
        hint,
        ...requests.slice(-1 - EARLIER_REQUESTS).map(inBrief),
        ...(last ? inFull(last) : []),
        page && `< ${page}`,
      ];
  return [
    `${verdict.padEnd(6)}  ${name.padEnd(12)}  ${`${ms} ms`.padStart(8)}  ${detail}`,
    ...evidence.flatMap((line) => (line ? [INDENT + line] : [])),
  ]
    .map(printable)
    .join('\n');
}

export class Report {
  readonly outcomes: Outcome[] = [];
  readonly #trace: Trace;
  readonly #verbose: boolean;

  constructor(trace: Trace, verbose: boolean) {
    this.#trace = trace;
    this.#verbose = verbose;
  }

  /** A check returns what it found, or throws what is wrong. */
  async run(name: string, check: () => Promise<string>): Promise<boolean> {
    const start = performance.now();
    const [result] = await Promise.allSettled([check()]);
    const ms = Math.round(performance.now() - start);
    const requests = this.#trace.take().map((exchange) => ({ ...exchange, ...idsOf(exchange) }));
    const finding =
      result.status === 'fulfilled'
        ? { ok: true, detail: result.value }
        : result.reason instanceof Skipped
          ? { ok: true, skipped: true, detail: result.reason.message }
          : { ok: false, ...failureOf(result.reason, requests.at(-1)) };
    const outcome = { name, ...finding, ms, requests };
    this.outcomes.push(outcome);
    if (!isJson()) console.log(describe(outcome, this.#verbose));
    return outcome.ok;
  }
}
