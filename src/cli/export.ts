import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { messageOf } from '../common/errors';
import { addTo } from '../common/maps';
import { detectRunner, exportTests, type Exported, type Runner } from '../export/export';
import { readTraces } from '../store/store';
import { countOf } from '../values/print-text';
import { plain, print, printJson, say, UsageError } from './terminal';
import { nothingRecorded, type Workspace } from './workspace';

export interface ExportFlags {
  runner?: Runner | 'node:test';
  out?: string;
  force?: boolean;
  json?: boolean;
}

function writeFiles(root: string, files: Exported['files'], force: boolean): void {
  // People edit exported tests, so none is replaced without being asked.
  const differs = ({ path, text }: Exported['files'][number]): boolean =>
    existsSync(join(root, path)) && readFileSync(join(root, path), 'utf8').replaceAll('\r\n', '\n') !== text;
  const clash = force ? undefined : files.find(differs);
  if (clash)
    throw new UsageError(
      `${clash.path} exists and differs, so nothing was written. Pass --force to replace it, or --out for another folder.`,
    );
  for (const { path, text } of files) {
    try {
      mkdirSync(dirname(join(root, path)), { recursive: true });
      writeFileSync(join(root, path), text);
    } catch (error) {
      throw new UsageError(`Can't write ${path}: ${messageOf(error)}`);
    }
  }
}

function skippedLines(skipped: Exported['skipped']): string[] {
  const groups = new Map<string, Exported['skipped']>();
  for (const each of skipped) addTo(groups, `${each.function}\0${each.reason}`, each);
  const lines = [...groups.values()].flatMap(([first, ...rest]) =>
    first ? plain(`  ${first.function}, ${countOf(rest.length + 1, 'call')}: ${first.reason}`) : [],
  );
  return lines.length > 0 ? [`Not exported, ${countOf(skipped.length, 'call')}:`, ...lines] : [];
}

export async function exportCommand(
  workspace: Workspace,
  given: string[],
  options: ExportFlags,
): Promise<number> {
  const { root, config } = workspace;
  const targets = workspace.targets(given);
  const [out] = workspace.targets(options.out === undefined ? [] : [options.out]);
  await workspace.collectLeftovers();
  await workspace.followMoves();
  const { traces, damaged } = await readTraces(root, targets);
  for (const { message } of damaged) say(message, 'red');
  if (traces.length === 0) throw new UsageError(await nothingRecorded(workspace.root, targets));
  const runner = options.runner === 'node:test' ? 'node' : (options.runner ?? detectRunner(root));
  const { files, skipped } = exportTests(root, traces, { runner, config, out });
  writeFiles(root, files, options.force ?? false);
  if (options.json) printJson({ runner, files: files.map(({ path, tests }) => ({ path, tests })), skipped });
  else
    print([
      ...files.map(({ path, tests }) => `Wrote ${plain(path)}: ${countOf(tests, 'test')}`),
      ...skippedLines(skipped),
    ]);
  if (files.length === 0) say('No call could be written as a test.', 'red');
  return files.length === 0 || damaged.length > 0 ? 2 : 0;
}
