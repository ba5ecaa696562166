import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import * as vscode from 'vscode';
import { splitId } from '../../model/id';
import { createScope } from '../../model/scope';
import { withPreload } from '../../model/node-options';
import { configFile } from '../../store/config-file';
import { countOf } from '../../values/print-text';
import { log, mention, notify, Refusal } from '../messages';
import type { Project } from '../project';
import { fileSubject, functionSubject, givenSubject, pickProject, type Subject } from '../subject';
import type { Commands, Parts } from './parts';

export function recordCommands({ projects, selection, recorder }: Parts): Commands {
  let lastCommand: string | undefined;

  async function record({ project, target }: Subject): Promise<void> {
    const scope = createScope({ include: [target], exclude: project.config().exclude });
    if (target !== '' && !(splitId(target).name ? scope.takes(target) : scope.mayHold(target))) {
      throw new Refusal(`${target} can't be recorded: it is in a package, or ${configFile} excludes it.`);
    }
    project.noCalls.clear();
    await selection.add(project, target);
    try {
      await recorder.sync();
    } catch (error) {
      if (!recorder.isOn) await selection.clear();
      throw error;
    }
  }

  return {
    recordFunction: async (argument) => record(await functionSubject(projects, argument, 'any')),
    recordFile: (argument) => record(fileSubject(projects, argument)),
    async recordWorkspace() {
      if (projects.all.length === 0) throw new Refusal('Open a folder first.');
      for (const project of projects.all) await record({ project, target: '' });
    },
    async recordCommand() {
      const project = await pickProject(projects);
      if (!project) return;
      const command = await vscode.window.showInputBox({
        title: 'Record a Command',
        prompt: 'It runs in a terminal, and each Node process that it starts is recorded.',
        value: lastCommand ?? (await usualCommand(project)),
        placeHolder: 'node src/main.js',
      });
      if (!command?.trim()) return;
      lastCommand = command;
      if (selection.targetsOf(project).length === 0) await record({ project, target: '' });
      else await recorder.sync();
      const terminal = vscode.window.createTerminal({
        name: 'Reprise',
        cwd: project.folder.uri,
        iconPath: new vscode.ThemeIcon('record'),
        env: { NODE_OPTIONS: withPreload(process.env.NODE_OPTIONS, recorder.preload()) },
        isTransient: true,
      });
      terminal.show();
      terminal.sendText(command);
    },
    async stopRecordingFunction(argument) {
      const { project, target } = await functionSubject(projects, argument, 'any');
      await selection.remove(project, target);
      await recorder.sync();
    },
    async stopRecording() {
      const seen = recorder.counts.calls;
      const [noCalls] = projects.all.flatMap((project) => [...project.noCalls.values()]);
      await selection.clear();
      await recorder.sync();
      if (seen > 0 || !noCalls) return mention(`Recording stopped after ${countOf(seen, 'call')}.`);
      const about = noCalls.subject && ` ${noCalls.subject}:`;
      notify('info', `No calls were recorded.${about} ${noCalls.message}`, { 'Show Log': () => log.show() });
    },
    explainSilence(argument) {
      const subject = givenSubject(projects, argument);
      const noCalls = subject?.project.whyNoCalls(subject.target);
      if (noCalls) notify('info', `${subject?.target} got no calls. ${noCalls.message}`);
    },
  };
}

async function usualCommand(project: Project): Promise<string | undefined> {
  try {
    const { scripts } = JSON.parse(await readFile(join(project.root, 'package.json'), 'utf8')) as {
      scripts: Record<string, string>;
    };
    return scripts.start ? 'npm start' : scripts.test ? 'npm test' : undefined;
  } catch {
    return undefined;
  }
}
