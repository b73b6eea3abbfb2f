import type { Command } from 'commander';
import { admin } from '../client/admin.ts';
import { table } from '../terminal/format.ts';
import { report } from '../terminal/output.ts';
import { define } from './define.ts';

export function addRegion(program: Command): void {
  const examples = ['putgate region list'];
  const region = define(program, 'region', 'Show where the gateway can store bytes', examples);
  define(region, 'list', 'List the regions', examples).action(async () =>
    report(await admin('region.list', {}), (regions) =>
      table([
        ['REGION', 'BINDING', 'LOCATION', 'JURISDICTION'],
        ...regions.map(({ name, binding, location = '-', jurisdiction = '-' }) => [
          name,
          binding,
          location,
          jurisdiction,
        ]),
      ]),
    ),
  );
}
