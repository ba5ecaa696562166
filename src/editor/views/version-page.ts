import { countOf, escapeControls } from '../../values/print-text';
import { changesAt, type VersionTable } from './version-table';

/** The one command that the page's links may run. */
export const cellCommand = 'reprise.openVersionCell';

/** Without a `row`, the source of the column's version against the one before. */
export interface CellLink {
  panel: string;
  column: number;
  row?: number;
}

function html(text: string): string {
  return escapeControls(text).replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
}

function link(to: CellLink, text: string, title: string): string {
  const address = `command:${cellCommand}?${encodeURIComponent(JSON.stringify([to]))}`;
  return `<a href="${html(address)}" title="${html(title)}">${html(text)}</a>`;
}

const style = `
body { padding: 12px 24px 32px; }
h1 { margin: 8px 0 2px; font: 600 1.35em var(--vscode-font-family); }
p, small { color: var(--vscode-descriptionForeground); }
p { margin: 0 0 14px; }
small { display: block; margin-top: 2px; font-size: 0.92em; font-weight: 400; }
table { border-collapse: separate; border-spacing: 0; }
th, td { padding: 5px 18px 5px 10px; text-align: left; vertical-align: top; border-bottom: 1px solid var(--vscode-editorGroup-border, var(--vscode-panel-border)); }
thead th { position: sticky; top: 0; background: var(--vscode-editor-background); font-weight: 600; white-space: nowrap; }
tbody th, td { font: 0.95em var(--vscode-editor-font-family); }
tbody tr:hover { background: var(--vscode-list-hoverBackground); }
a { text-decoration: none; }
a:hover { text-decoration: underline; }
td a, td a:hover { color: inherit; }
.replayed { font-style: italic; }
.unknown { color: var(--vscode-disabledForeground); font-family: var(--vscode-font-family); }
.changed { background: var(--vscode-diffEditor-insertedLineBackground); box-shadow: inset 3px 0 var(--vscode-editorGutter-modifiedBackground); font-weight: 600; }
`;

/** The page runs no script, and every recorded text in it is escaped. */
export function versionPage(panel: string, id: string, nonce: string, table: VersionTable | string): string {
  return `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'nonce-${nonce}'">
<style nonce="${nonce}">${style}</style>
</head>
<body>
<h1>${html(id)}</h1>
${typeof table === 'string' ? `<p>${html(table)}</p>` : tableOf(panel, table)}
</body>
</html>`;
}

function tableOf(panel: string, { columns, rows, omitted }: VersionTable): string {
  const heads = columns.map(({ title, when, source }, column) => {
    const before = columns[column - 1];
    const changes = rows.filter(({ cells }) => changesAt(cells, column)).length;
    const diff =
      before && before.source !== source
        ? ` · ${link({ panel, column }, 'source diff', `Compare the source with ${before.title}`)}`
        : '';
    const summary = before
      ? `<small>${changes > 0 ? `${changes} changed` : 'none changed'}${diff}</small>`
      : '';
    return `<th scope="col">${html(title)}<small>${html(when)}</small>${summary}</th>`;
  });
  const moved = (row: VersionTable['rows'][number]): number =>
    Number(row.cells.some((_, column) => changesAt(row.cells, column)));
  const lines = [...rows.entries()]
    .sort(([, a], [, b]) => moved(b) - moved(a))
    .map(([row, { inputs, cells }]) => {
      const items = cells.map(({ text, origin, reason = '' }, column) => {
        if (origin === 'unknown') return `<td class="unknown" title="${html(reason)}">${html(text)}</td>`;
        const changed = changesAt(cells, column);
        const title = `${origin === 'recorded' ? 'Recorded' : 'Replayed'}${changed ? ', and changed here' : ''}`;
        return `<td class="${origin}${changed ? ' changed' : ''}">${link({ panel, column, row }, text, title)}</td>`;
      });
      return `<tr><th scope="row">${html(inputs)}</th>${items.join('')}</tr>`;
    });
  return `<p>A marked result differs from the one to its left. A result in italics was replayed, with today's code around that version.${omitted > 0 ? ` Not shown: ${countOf(omitted, 'more input')}.` : ''}</p>
<table><thead><tr><th scope="col">Inputs</th>${heads.join('')}</tr></thead><tbody>${lines.join('\n')}</tbody></table>`;
}
