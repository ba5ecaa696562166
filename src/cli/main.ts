#!/usr/bin/env node
import { constants } from 'node:os';
import { Command, CommanderError, InvalidArgumentError, Option } from 'commander';
import { version } from '../../package.json';
import { codeOf, messageOf } from '../common/errors';
import { runners } from '../export/export';
import { limitRanges } from '../store/config-file';
import { backgroundCommand } from './background';
import { accept, forget, merge } from './change';
import type { ChildExit } from './child';
import { exportCommand } from './export';
import { list } from './list';
import { record } from './record';
import { replay } from './replay';
import type { Shard } from './shard';
import { say } from './terminal';
import { Workspace } from './workspace';

const targets = ['[targets...]', 'files, folders or function ids; none means everything'] as const;

function repeated(value: string, before: string[] = []): string[] {
  return [...before, value];
}

function parseMaxCalls(text: string): number {
  const [least, most] = limitRanges.maxCalls;
  if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
  throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
}

function parseShard(text: string): Shard {
  const [index = 0, count = 0] = /^(\d{1,4})\/(\d{1,4})$/.exec(text)?.slice(1).map(Number) ?? [];
  if (index >= 1 && index <= count) return { index, count };
  throw new InvalidArgumentError('Give i/n with i from 1 to n, such as 2/4.');
}

function end(ending: ChildExit): void {
  process.exitCode = 'code' in ending ? ending.code : 128 + constants.signals[ending.signal];
  // Node ignores SIGPIPE and opens its inspector on SIGUSR1, so those stay exit codes.
  if ('signal' in ending && !/^SIG(PIPE|USR1)$/.test(ending.signal)) process.kill(process.pid, ending.signal);
}

function inWorkspace<Args extends unknown[]>(
  action: (workspace: Workspace, ...args: Args) => Promise<number | ChildExit>,
): (...args: Args) => Promise<void> {
  return async (...args) => {
    const workspace = new Workspace();
    const result = await action(workspace, ...args).finally(() => workspace.dispose());
    end(typeof result === 'number' ? { code: result } : result);
  };
}

const program = new Command('reprise')
  .description("Record the real calls of a Node program, and replay them against today's code.")
  .version(version)
  .enablePositionalOptions()
  .showHelpAfterError('Add --help to see the usage.')
  .exitOverride();

program
  .command('record')
  .description('run a command and record the calls of its Node processes')
  .usage('[options] -- <command> [args...]')
  .argument('<command...>', 'the command and its arguments')
  .option('--include <glob>', 'record only these files, folders or function ids (repeatable)', repeated)
  .option('--exclude <glob>', 'leave these out (repeatable)', repeated)
  .option('--max-calls <n>', 'distinct calls to keep per function (default: 50)', parseMaxCalls)
  .option('--verbose', 'name every function that has no calls')
  .passThroughOptions()
  .action(inWorkspace(record));

program
  .command('replay')
  .description("replay recorded calls on today's code and show what changed")
  .argument(...targets)
  .addOption(new Option('--json', 'print one JSON object').conflicts('reporter'))
  .addOption(
    new Option('--reporter <name>', 'the form of the report').choices(['text', 'json', 'junit', 'github']),
  )
  .addOption(
    new Option('--run [id]', "replay a run's outermost calls in order (default: the latest run)").conflicts([
      'changed',
      'shard',
    ]),
  )
  .option('--changed <ref>', 'only functions that the changes since a git ref can affect')
  .option('--shard <i/n>', 'only the i-th of n parts', parseShard)
  .option('--strict', 'also fail on a refactored call and on an edited line that nothing checked')
  .option('--verbose', 'show every call, difference and note')
  .addHelpText(
    'after',
    '\nExit code: 0 if nothing changed, 1 on a changed or missing call, 2 on wrong use,\na damaged trace, or when nothing could be compared, at all or of an edited function.',
  )
  .action(inWorkspace(replay));

program
  .command('list')
  .description('list the recorded functions')
  .argument(...targets)
  .option('--json', 'print one JSON object')
  .option('--calls', 'show each call with its id')
  .addOption(new Option('--runs', 'list the logged runs instead').conflicts('calls'))
  .action(inWorkspace(list));

program
  .command('accept')
  .description("make today's results the baseline of the changed calls")
  .argument(...targets)
  .option('--call <id>', 'only this call (repeatable)', repeated)
  .action(inWorkspace(accept));

program
  .command('forget')
  .description('delete traces')
  .argument('[targets...]', 'files, folders or function ids')
  .option('--call <id>', 'only this call (repeatable)', repeated)
  .option('--all', 'every trace')
  .action(inWorkspace(forget));

program
  .command('export')
  .description('write recorded calls as tests that do not need Reprise')
  .argument(...targets)
  .addOption(
    new Option('--runner <name>', 'default: the one in package.json').choices([...runners, 'node:test']),
  )
  .option('--out <folder>', 'where the tests go (default: beside each source file)')
  .option('--force', 'replace test files that exist')
  .option('--json', 'print one JSON object')
  .action(inWorkspace(exportCommand));

program
  .command('merge')
  .description('resolve git conflicts in traces, keeping the calls of both sides')
  .action(inWorkspace(merge));

program
  .command(backgroundCommand, { hidden: true })
  .action(inWorkspace((workspace) => workspace.collectInBackground()));

// `reprise list | head` closes the pipe early, which is no failure.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE' && stream === process.stdout) process.exitCode = 2;
  });
}

program.parseAsync().catch((error: unknown) => {
  const isSystem = error instanceof Error && 'syscall' in error;
  const remedy = isSystem ? '. Check that you may read and write there, and that the disk has room.' : '';
  if (!(error instanceof CommanderError)) say(messageOf(error) + remedy, 'red');
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : 2;
});
