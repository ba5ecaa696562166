// What is kept of a page that Next renders. Under `next dev` most of a response is names of chunks, timings and stack
// traces, which differ from build to build and hold whatever the server has awaited.
import { isJsonObject, type Json } from '../../common/json';
import type { HttpResponse } from '../../model/scenario';

const ofBuild = /^(link|x-nextjs-(cache|prerender|postponed|stale-time|(html-)?request-id))$/;

/**
 * Reduces a page or a payload of server components to what does not depend on the build. Any other response is
 * returned as it is.
 */
export function withoutNextBuild(response: HttpResponse): HttpResponse {
  const { body, ...rest } = response;
  if (typeof body !== 'string') return response;
  const type = String(response.headers['content-type']);
  const isPage = type.startsWith('text/html') && /["/]_next\/static\//.test(body);
  if (!isPage && !type.startsWith('text/x-component')) return response;
  const headers = Object.fromEntries(Object.entries(rest.headers).filter(([name]) => !ofBuild.test(name)));
  return { ...rest, headers, json: isPage ? markupOf(body) : payloadOf(body) };
}

/** The position of the `close` that matches the `open` which ends at `from`. Nested pairs are passed over. */
function closing(html: string, from: number, open: RegExp, close: string): number {
  const marks = new RegExp(`${open.source}|${close.replace('$', '\\$')}`, 'g');
  marks.lastIndex = from;
  for (let depth = 1, mark = marks.exec(html); mark; mark = marks.exec(html)) {
    depth += mark[0] === close ? -1 : 1;
    if (depth === 0) return mark.index;
  }
  return html.length;
}

/** Puts each part that was streamed in the place of its fallback, as the browser does. Which parts come late is chance. */
function assembled(streamed: string): string {
  let html = streamed;
  for (;;) {
    const part = /<(div|table) hidden(?:="")? id="S:(\w+)">/.exec(html);
    if (!part) return html;
    const [opening, tag, number] = part;
    const start = part.index + opening.length;
    const end = closing(html, start, new RegExp(`<${tag}\\b`), `</${tag}>`);
    const content = html.slice(start, end);
    html = html.slice(0, part.index) + html.slice(end + `</${tag}>`.length);
    const place = new RegExp(`<template id="([BP]):${number}"></template>`).exec(html);
    if (!place) continue;
    const after = place.index + place[0].length;
    const fallbackEnd = place[1] === 'B' ? closing(html, after, /<!--\$[?!~]?-->/, '<!--/$-->') : after;
    html = html.slice(0, place.index) + content + html.slice(fallbackEnd);
  }
}

/** The markup of a page, an element a line. */
function markupOf(page: string): string[] {
  const head: string[] = [];
  const markup = assembled(page.replace(/<(script|style)\b[^]*?<\/\1>/g, ''))
    .replace(/<template\b[^]*?<\/template>|<!--[^]*?-->|<link\b[^>]*>/g, '')
    .replace(/<input type="hidden" name="\$ACTION[^>]*>|<meta name="next-size-adjust"[^>]*>/g, '')
    // Metadata is in the head or streamed into the body, depending on how soon it is known.
    .replace(/<title>.*?<\/title>|<meta\b[^>]*>/g, (element) => {
      head.push(element);
      return '';
    })
    .replace(/<div hidden(="")?><\/div>/g, '')
    .replace(/ class="[^"]*"/g, (names) =>
      names.replace(/-module__[\w-]{6}__|__[\w-]{5}(?=[ "])|(?<=__(className|variable))_\w+/g, '_'),
    )
    // The ids of `useId` follow from the shape of the tree of components.
    .replace(/«R\w*»|:R\w*:|_R_\w*_/g, 'id')
    // An image stays on one line: its inner `<` are hidden from the split below.
    .replace(
      /(<svg\b[^>]*>)([^]*?<\/svg>)/g,
      (_, tag: string, inside: string) => tag + inside.replaceAll('<', '\0'),
    );
  const lines = markup.split(/(?=<[a-z])/).map((line) => line.replaceAll('\0', '<'));
  return [...new Set(head.sort()), ...lines];
}

/** Joins children as a browser shows them: `['Total ', 4, false]` is one text. */
function joinTexts(children: Json[]): Json[] {
  const joined: Json[] = [];
  for (const child of children.filter((each) => each !== null && typeof each !== 'boolean')) {
    if (typeof child === 'object') joined.push(child);
    else joined.push((typeof joined.at(-1) === 'string' ? String(joined.pop()) : '') + String(child));
  }
  return joined;
}

interface Row {
  tag: string;
  value: Json;
}

/** The rows of React's wire format by their id, without those that only describe the rendering. */
function rowsOf(payload: string): Map<string, Row> {
  const rows = new Map<string, Row>();
  const bytes = Buffer.from(payload);
  for (let at = 0; at < bytes.length;) {
    const [start, id = '', length, tag = ''] =
      /^([\da-f]*):(?:[TAOoUSsLlGgMmV]([\da-f]+),|([A-Z]*))/.exec(bytes.toString('latin1', at, at + 30)) ??
      [];
    if (!start) break;
    const from = at + start.length;
    const lineEnd = bytes.indexOf('\n', from);
    const textEnd = lineEnd < 0 ? bytes.length : lineEnd;
    // A row either gives its length or ends with its line.
    const end = length ? from + parseInt(length, 16) : textEnd;
    const text = bytes.toString('utf8', from, end);
    at = length ? end : end + 1;
    try {
      if (length) rows.set(id, { tag: 'T', value: text });
      else if (/^[IE]?$/.test(tag)) rows.set(id, { tag, value: JSON.parse(text) as Json });
    } catch {
      // The stream was cut in this row.
    }
  }
  return rows;
}

/** What an action returned, and the elements and props of the page that comes with it or is navigated to. */
function payloadOf(payload: string): Json {
  const rows = rowsOf(payload);

  /** Resolves a reference such as `$L3:props:children` to the row or the part of a row that it names. */
  function follow(value: Json | undefined, depth = 0): Json | undefined {
    if (typeof value !== 'string' || !value.startsWith('$') || depth > 100) return value;
    if (value === '$undefined') return undefined;
    const [, id = '', path = ''] = /^\$[L@QW]?([\da-f]+)(:.*)?$/.exec(value) ?? [];
    const row = rows.get(id);
    if (/^\$[Fh][\da-f]+$/.test(value)) return '(an action)';
    if (!row) return id ? null : value;
    if (row.tag === 'T') return row.value;
    if (row.tag === 'I')
      return /next[\\/]dist/.test(JSON.stringify((row.value as Json[])[0])) ? '$next' : 'component';
    if (row.tag === 'E') return { error: (isJsonObject(row.value) && row.value.message) || null };
    return path
      .split(':')
      .slice(1)
      .reduce(
        (owner, key) => {
          const name = isElement(owner) && key === 'props' ? '3' : key;
          return follow((owner as Record<string, Json> | undefined)?.[name], depth + 1);
        },
        follow(row.value, depth + 1),
      );
  }

  const isElement = (value: Json | undefined): value is [string, Json, Json, Json] =>
    Array.isArray(value) && value[0] === '$';
  const open = new Set<Json>();

  /** With `onlyElements`, the data around the elements is dropped, since it is Next's own routing state. */
  function resolve(reference: Json | undefined, onlyElements: boolean): Json[] {
    const value = follow(reference);
    if (value === undefined) return [];
    if (typeof value !== 'object' || value === null) return onlyElements ? [] : [value];
    if (open.has(value)) return [];
    open.add(value);
    const resolved = isElement(value) ? resolveElement(value) : resolveData(value, onlyElements);
    open.delete(value);
    return resolved;
  }

  function resolveData(value: Json[] | Record<string, Json | undefined>, onlyElements: boolean): Json[] {
    if (onlyElements) return Object.values(value).flatMap((each) => resolve(each, true));
    if (Array.isArray(value)) return [value.flatMap((each) => resolve(each, false))];
    const entries = Object.entries(value).flatMap(([key, each]) =>
      resolve(each, false)
        .slice(0, 1)
        .map((resolved) => [key, resolved]),
    );
    return [Object.fromEntries(entries) as Json];
  }

  function resolveElement([, type, , given]: [string, Json, Json, Json]): Json[] {
    const name = String(follow(type));
    const props = follow(given);
    if (/^(script|link|style|meta)$/.test(name) || !isJsonObject(props)) return [];
    if (name === '$next') return resolveData(props, true);
    const { children, ...others } = props;
    // The class names of CSS modules and fonts hold a hash of the build.
    delete others.className;
    const flat = (list: Json[]): Json[] =>
      list.flatMap((each): Json[] => (Array.isArray(each) ? flat(each) : [each]));
    const content = joinTexts(flat(resolve(children, false)));
    // A fragment, or a boundary of Suspense.
    if (name.startsWith('$')) return content;
    const [attributes] = resolveData(others, false);
    return [{ [name]: Object.keys(others).length > 0 ? [attributes ?? null, ...content] : content }];
  }

  const root = follow('$0');
  if (!isJsonObject(root)) return { page: resolve(root, true) };
  const { a: returned, ...page } = root;
  const [result] = payload.includes('"a":"$@') ? resolve(returned, false) : [];
  return { ...(result !== undefined && { result }), page: resolveData(page, true) };
}
