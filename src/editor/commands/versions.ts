import { randomUUID } from 'node:crypto';
import * as vscode from 'vscode';
import { messageOf } from '../../common/errors';
import type { FunctionId } from '../../model/call';
import { callDocument } from '../../replay/verdicts/describe';
import { findFunction } from '../outlines';
import type { Project } from '../project';
import { functionSubject, refTo, traceOf } from '../subject';
import { functionNameOf } from '../views/documents';
import { cellCommand, versionPage, type CellLink } from '../views/version-page';
import { buildVersionTable, type VersionTable } from '../views/version-table';
import type { Commands, Parts } from './parts';

interface Panel {
  view: vscode.WebviewPanel;
  project: Project;
  id: FunctionId;
  table?: VersionTable;
  /** What the table was made from, to tell when it is out of date. */
  basis: unknown[];
}

/** The panel that sets a function's versions side by side. */
export function versionCommands({ projects, replays, documents }: Parts): Commands {
  const panels = new Map<string, Panel>();
  const basisOf = ({ project, id }: Panel): unknown[] => [project.functions.get(id), project.verdicts.of(id)];

  async function draw(key: string, panel: Panel): Promise<void> {
    const { project, id, view } = panel;
    const basis = basisOf(panel);
    panel.basis = basis;
    let content: VersionTable | string;
    try {
      const trace = traceOf({ project, target: id });
      const found = await findFunction(project, id);
      const today = found && { text: found.document.getText(), fn: found.fn };
      const table = await replays.aside(project, 'Replaying versions', (folderThread, options) =>
        buildVersionTable(trace, today, folderThread, options),
      );
      content = table ?? 'The replay was cancelled.';
    } catch (error) {
      content = messageOf(error);
    }
    if (panels.get(key) !== panel || panel.basis !== basis) return;
    panel.table = typeof content === 'string' ? undefined : content;
    view.webview.html = versionPage(key, id, randomUUID(), content);
  }

  function open(key: string, project: Project, id: FunctionId): Panel {
    const view = vscode.window.createWebviewPanel(
      'reprise.versions',
      `${functionNameOf(id)}: versions`,
      vscode.ViewColumn.Active,
      {
        enableCommandUris: [cellCommand],
        enableFindWidget: true,
        localResourceRoots: [],
      },
    );
    const panel: Panel = { view, project, id, basis: [] };
    const refresh = (): void => {
      if (view.visible && basisOf(panel).some((part, at) => part !== panel.basis[at])) void draw(key, panel);
    };
    const following = vscode.Disposable.from(
      projects.onDidChange(refresh),
      view.onDidChangeViewState(refresh),
    );
    view.onDidDispose(() => {
      panels.delete(key);
      following.dispose();
    });
    view.webview.html = versionPage(key, id, randomUUID(), 'Replaying each version…');
    panels.set(key, panel);
    return panel;
  }

  return {
    async compareVersions(argument) {
      const { project, target: id } = await functionSubject(projects, argument, 'recorded');
      const key = `${project.key} ${id}`;
      panels.get(key)?.view.reveal();
      await draw(key, panels.get(key) ?? open(key, project, id));
    },

    async openVersionCell(argument) {
      const { panel: key, column, row } = argument as CellLink;
      const { table, project, id } = panels.get(key) ?? {};
      if (!table || !project || !id) return;
      const line = row === undefined ? undefined : table.rows[row];
      const before = Math.max(
        0,
        line ? line.cells.slice(0, column).findLastIndex(({ behaviour }) => behaviour) : column - 1,
      );
      const params = project.trace(id)?.versions.at(-1)?.params;
      const textOf = (at: number): string =>
        line
          ? callDocument(id, line.call, {
              params,
              behaviour: line.cells[at]?.behaviour ?? line.cells[column]?.behaviour,
            })
          : `${table.columns[at]?.source}\n`;
      const title = `${table.columns[before]?.title} ↔ ${table.columns[column]?.title}`;
      await documents.showTexts(refTo(project, id), title, [textOf(before), textOf(column)], {
        preview: false,
      });
    },
  };
}
