// Choosing among several Cloudflare accounts. wrangler asks only when its output is a terminal, and we read its output.
import { Problem } from '../problem.ts';
import { printable } from '../terminal/format.ts';
import { ask } from '../terminal/input.ts';
import { note } from '../terminal/output.ts';

/** The id that the user chooses, if `errors` is wrangler's list of accounts to choose from. */
export async function chooseAccount(errors: string): Promise<string | undefined> {
  if (!errors.includes('More than one account')) return undefined;
  const accounts = Array.from(errors.matchAll(/`(.*)`: `([0-9a-f]{32})`/g), ([, name = '', id]) => ({
    name,
    id,
  }));
  const list = accounts.map(({ name, id }, at) => `  ${at + 1}. ${id}  ${printable(name)}`).join('\n');
  const answer = await ask(
    `Your login has several Cloudflare accounts:\n${list}\nWhich one? [1-${accounts.length}]`,
  );
  const { id } = accounts[Number(answer) - 1] ?? accounts.find((account) => account.id === answer) ?? {};
  if (!id) {
    throw new Problem(
      `Your login has several Cloudflare accounts, and none was chosen:\n${list}`,
      'Set CLOUDFLARE_ACCOUNT_ID to one of these ids, or add account_id = "ID" at the top of wrangler.toml.',
      'NoAccount',
    );
  }
  note(`To keep this choice, add account_id = "${id}" at the top of wrangler.toml.`);
  return id;
}
