import * as vscode from 'vscode';
import { behaviourDocument, describeInputs, describeOutcome } from '../../replay/verdicts/describe';
import { decode } from '../../values/codec';
import { escapeControls } from '../../values/print-text';
import { itemsOf } from '../../values/value';
import { argumentsText } from '../arguments-text';
import { replayMark } from '../debug/debugging';
import { runtimeFor } from '../debug/runtime';
import { mention, notify, Refusal } from '../messages';
import { findNode } from '../node';
import { refTo } from '../subject';
import { callSubject } from '../views/call-picker';
import { functionNameOf } from '../views/documents';
import type { Commands, Parts } from './parts';

/** Commands that run one recorded call. */
export function runCommands({ projects, replays, documents }: Parts): Commands {
  let lastTyped: { call: string; text: string } | undefined;

  return {
    async debugCall(argument) {
      const subject = await callSubject(projects, argument, 'The call to debug');
      if (!subject) return;
      const { project, id, call } = subject;
      // The debugger shows files as they are on disk.
      for (const file of Object.keys(project.replayOptions().overlays ?? {}))
        await vscode.workspace.save(project.uriOf(file));
      const report = await replays.aside(
        project,
        'Preparing the call',
        async (folderThread, options) =>
          (await folderThread.replay([{ id, calls: [call] }], options))[0]?.calls[0],
      );
      if (!report) return;
      if (report.verdict === 'missing') throw new Refusal(report.reason);
      const launch = await project.folderThread.debugLaunch(id, call, project.replayOptions());
      const node = await findNode(project.folder, call.ambient.node);
      if (report.verdict === 'unreplayable')
        notify('warn', `The call may not reach the function. ${report.reason}`);
      const started = await vscode.debug.startDebugging(project.folder, {
        type: 'node',
        request: 'launch',
        name: `Recorded call of ${functionNameOf(id)}`,
        ...launch,
        ...runtimeFor(node, launch.env),
        cwd: project.root,
        skipFiles: ['<node_internals>/**', launch.program],
        resolveSourceMapLocations: null,
        autoAttachChildProcesses: false,
        internalConsoleOptions: 'neverOpen',
        [replayMark]: true,
      });
      // The call's inputs are in the Variables view.
      if (started) await vscode.commands.executeCommand('workbench.view.debug');
    },

    async editAndRun(argument) {
      const subject = await callSubject(projects, argument, 'The call to run with other arguments');
      if (!subject) return;
      const { project, id, trace, call } = subject;
      const params = trace.versions.find((version) => version.id === call.version)?.params ?? [];
      const { parse } = await import('../../source/parse');
      const text = await vscode.window.showInputBox({
        title: `Run ${functionNameOf(id)}(${escapeControls(params.join(', '))})`,
        prompt: 'The arguments, in JavaScript. recorded[0] is the first one as it was recorded.',
        value:
          lastTyped?.call === call.id ? lastTyped.text : argumentsText(itemsOf(decode(call.inputs).args)),
        ignoreFocusOut: true,
        validateInput(typed) {
          try {
            return void parse(`[${typed}\n]`, 'arguments.js');
          } catch {
            return 'This is not a list of JavaScript expressions.';
          }
        },
      });
      if (text === undefined) return;
      lastTyped = { call: call.id, text };
      const report = await replays.aside(project, 'Running the call', (folderThread, options) =>
        folderThread.tryCall(id, call, `[${text}\n]`, options),
      );
      if (!report) return;
      if (!report.replayed) throw new Refusal(`The call did not run. ${report.reason}`);
      const caveat = report.verdict === 'unreplayable' ? `\n// ${escapeControls(report.reason)}\n` : '';
      await documents.showTexts(refTo(project, id, call.id), 'recorded ↔ edited', [
        `// ${describeInputs(id, call)}\n\n${behaviourDocument(call, params)}`,
        `// ${functionNameOf(id)}(${escapeControls(text)})\n\n${behaviourDocument(report.replayed, params)}${caveat}`,
      ]);
      mention(`${functionNameOf(id)} → ${describeOutcome(report.replayed)}`);
    },
  };
}
