import { readFile } from 'node:fs/promises';
import { createInterface } from 'node:readline/promises';
import { buffer } from 'node:stream/consumers';
import { decodeDocument, messageOf } from '../../portable/lib/text.ts';
import { Problem } from '../problem.ts';

export async function readText(path: string): Promise<string> {
  const text = decodeDocument(new Uint8Array(await (path === '-' ? buffer(process.stdin) : readFile(path))));
  if (text !== undefined && !text.includes('\0')) return text;
  throw new Problem(`${path === '-' ? 'Standard input' : path} is not UTF-8 text.`, 'Save it as UTF-8.');
}

/** A secret from its flag, else from the environment, else from standard input. `-` asks for the last. */
export async function readSecret(flag: string | undefined, variable: string): Promise<string> {
  const given = flag ?? process.env[variable];
  if (given && given !== '-') return given;
  const piped = given === '-' || !process.stdin.isTTY ? (await readText('-')).trim() : '';
  if (piped) return piped;
  throw new Problem('The secret key is missing.', `Pipe it in, set ${variable}, or pass --secret-key.`);
}

/** A JSON file that a person wrote. Its text passes as written, for the gateway to judge. */
export const readJsonFile = async (path: string): Promise<string> => checkJson(path, await readText(path));

export function checkJson(path: string, text: string): string {
  if (!text.trim()) throw new Problem(`${path} is empty.`, 'Write the JSON in it, and save it.');
  try {
    JSON.parse(text);
  } catch (error) {
    const hint = /[“”\u00a0]/.test(text)
      ? 'Replace its curly quotes and no-break spaces with plain ones.'
      : 'Correct it. JSON allows no comments, no Markdown fences, and no comma before a closing bracket.';
    throw new Problem(`${path} is not valid JSON: ${messageOf(error)}`, hint);
  }
  return text.trim();
}

const canAsk = (): boolean => process.stdin.isTTY && process.stderr.isTTY;

/** The answer, or undefined where there is no terminal to ask at. */
export async function ask(question: string): Promise<string | undefined> {
  if (!canAsk()) return undefined;
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await terminal.question(`${question} `).catch(() => undefined);
  terminal.close();
  if (answer === undefined) throw declined();
  return answer.trim();
}

const declined = (): Problem => new Problem('Nothing was changed.', undefined, 'Declined');

/** Asks at a terminal. A script has nobody to ask, and goes ahead. */
export async function confirm(question: () => Promise<string | undefined>): Promise<void> {
  const text = canAsk() ? await question() : undefined;
  if (text && !/^y(es)?$/i.test((await ask(`${text} [y/N]`)) ?? '')) throw declined();
}
