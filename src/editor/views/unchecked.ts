import * as vscode from 'vscode';
import type { FunctionId } from '../../model/call';
import { partlyCheckedReason, uncheckedReason, type EditedLines, type EditSummary } from '../../model/edits';
import type { Projects } from '../projects';

const color = '#d89614';
const ring = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><circle cx="8" cy="8" r="3.5" fill="none" stroke="${color}" stroke-width="1.5" stroke-dasharray="2.2 1.5"/></svg>`;

/** The lenses of a function with edited lines that were not checked, or only in part. Each goes to its first line. */
export function editLenses(
  range: vscode.Range,
  id: FunctionId,
  edits: EditSummary | undefined,
): vscode.CodeLens[] {
  const lens = (all: EditedLines[], state: string, tooltip: string): vscode.CodeLens[] => {
    const places = all.filter((place) => place.function === id);
    const [first] = places;
    if (!first) return [];
    const lines = places.reduce((sum, { line, endLine }) => sum + endLine - line + 1, 0);
    const title = `$(warning)\u00a0${lines} edited ${lines === 1 ? 'line' : 'lines'} ${state}`;
    const target = { lineNumber: first.line - 1, at: 'center' };
    return [new vscode.CodeLens(range, { title, command: 'revealLine', tooltip, arguments: [target] })];
  };
  return [
    ...lens(edits?.unchecked ?? [], 'not checked', uncheckedReason),
    ...lens(edits?.partlyChecked ?? [], 'checked in part', partlyCheckedReason),
  ];
}

/**
 * Marks the edited lines that no compared call or step ran. The editor ignores a click for a breakpoint on a line
 * with a gutter icon, so there are no marks during a debug session.
 */
export function showUnchecked(projects: Projects): vscode.Disposable {
  const mark = vscode.window.createTextEditorDecorationType({
    gutterIconPath: vscode.Uri.parse(`data:image/svg+xml;base64,${Buffer.from(ring).toString('base64')}`),
    gutterIconSize: 'contain',
    overviewRulerColor: color,
    overviewRulerLane: vscode.OverviewRulerLane.Left,
  });
  // The editor moves the marks along with what is typed, so each summary is drawn only once.
  const drawn = new WeakMap<vscode.TextEditor, EditSummary | undefined>();

  function draw(): void {
    for (const editor of vscode.window.visibleTextEditors) {
      const { document } = editor;
      const { project, file } = projects.locate(document.uri) ?? {};
      const edits = vscode.debug.activeDebugSession ? undefined : project?.edits;
      if (drawn.get(editor) === edits) continue;
      drawn.set(editor, edits);
      const places = edits?.unchecked.filter((place) => place.file === file) ?? [];
      const marks = places.map(({ line, endLine }) => ({
        range: document.validateRange(new vscode.Range(line - 1, 0, endLine - 1, Number.MAX_SAFE_INTEGER)),
        hoverMessage: `Reprise: ${uncheckedReason}`,
      }));
      editor.setDecorations(mark, marks);
    }
  }

  return vscode.Disposable.from(
    mark,
    projects.onDidChange(draw),
    vscode.debug.onDidChangeActiveDebugSession(draw),
    vscode.window.onDidChangeVisibleTextEditors(draw),
  );
}
