import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import * as vscode from 'vscode';
import { readTraces } from '../../trace/store';
import { countOf } from '../../values/print-text';
import { log, mention, notify, Refusal } from '../messages';
import type { Project } from '../project';
import { functionSubject } from '../subject';
import type { Commands, Parts } from './parts';

const runners = [
  { label: 'Vitest', runner: 'vitest' },
  { label: 'Jest', runner: 'jest' },
  { label: 'node:test', runner: 'node' },
] as const;

export function exportCommands({ projects }: Parts): Commands {
  return {
    async exportTest(argument) {
      const { project, target, call } = await functionSubject(projects, argument, 'recorded');
      const chosen = await vscode.window.showQuickPick(await runnersOf(project), {
        placeHolder: 'The runner to write the test for',
      });
      if (!chosen) return;
      const { exportTests } = await import('../../replay/export/export');
      const { traces } = await readTraces(project.root, [target]);
      const wanted = traces.map((trace) => ({
        ...trace,
        calls: trace.calls.filter(({ id }) => !call || id === call),
      }));
      const { files, skipped } = await exportTests(project.root, wanted, {
        runner: chosen.runner,
        config: project.config(),
      });
      for (const each of skipped)
        log.warn(`Not exported: call ${each.call} of ${each.function}. ${each.reason}`);
      if (!files[0]) throw new Refusal(`No call could be written as a test. ${skipped[0]?.reason ?? ''}`);

      const existing: string[] = [];
      for (const { path } of files)
        await vscode.workspace.fs.stat(project.uriOf(path)).then(
          () => existing.push(path),
          () => {},
        );
      if (existing.length > 0) {
        const detail = existing.join('\n');
        if (
          !(await vscode.window.showWarningMessage(
            `Replace ${countOf(existing.length, 'test file')}?`,
            { modal: true, detail },
            'Replace',
          ))
        )
          return;
      }
      for (const { path, text } of files)
        await vscode.workspace.fs.writeFile(project.uriOf(path), Buffer.from(text));
      await vscode.window.showTextDocument(project.uriOf(files[0].path), { preview: false });
      const written = `Wrote ${countOf(
        files.reduce((sum, { tests }) => sum + tests, 0),
        'test',
      )}.`;
      if (!skipped[0]) return mention(written);
      notify(
        'info',
        `${written} ${countOf(skipped.length, 'call')} can't be written that way. ${skipped[0].reason}`,
        { 'Show All Reasons': () => log.show() },
      );
    },
  };
}

/** The runners, with the one that the project depends on first. */
async function runnersOf(project: Project): Promise<(typeof runners)[number][]> {
  const manifest = await readFile(join(project.root, 'package.json'), 'utf8').catch(() => '');
  const rank = ({ runner }: (typeof runners)[number]): number =>
    runner === 'node' ? 1 : manifest.includes(`"${runner}"`) ? 0 : 2;
  return runners.toSorted((a, b) => rank(a) - rank(b));
}
