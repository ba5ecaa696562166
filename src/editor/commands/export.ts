import * as vscode from 'vscode';
import { readTraces } from '../../store/store';
import { countOf } from '../../values/print-text';
import { log, mention, notify, Refusal } from '../messages';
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
      const { detectRunner, exportTests } = await import('../../export/export');
      const usual = detectRunner(project.root);
      const offered = runners.toSorted((a, b) => Number(b.runner === usual) - Number(a.runner === usual));
      const chosen = await vscode.window.showQuickPick(offered, {
        placeHolder: 'The runner to write the test for',
      });
      if (!chosen) return;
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
