// What the SQL drivers share: how a statement is classified, compared and printed.
import { isJsonObject, type Json, type JsonObject } from '../common/json';
import type { Edge, Role } from './edge';

/** A driver may add fields. `params` is a list, or an object for named parameters. */
export type SqlQuestion = JsonObject & { sql: string; params?: Json };

/** Quoted text (also between dollar signs), comments, white space, words, numbered or named parameters, and any other character. */
const token =
  /'(?:[^'\\]|''|\\.)*'|'[^']*'|"(?:[^"]|"")*"|`[^`]*`|\$([A-Za-z_]\w*|)\$[^]*?\$\1\$|--[^\n]*|\/\*[^]*?\*\/|\s+|[$:@?]?\w+|[^]/g;

const setUp = new RegExp(
  `^(${[
    /SET (SESSION |@@(SESSION\.)?)?(client_\w+|TIME ?_?ZONE|standard_conforming_strings|search_path|NAMES|\w*timeout|application_name|sql_mode|datestyle|intervalstyle|character_set\w*)\b/,
    /SHOW (server_version|transaction_read_only|standard_conforming_strings|VARIABLES|WARNINGS)/,
    /SELECT (1( ?\+ ?1)?( AS \w+)?|(sqlite_)?version\(\)( AS \S+)?|@@[\w.]+( AS \S+)?) ?;?$/,
    /(SELECT|WITH) .*\bFROM (pg_catalog\.)?pg_(type|range)\b/,
    /PRAGMA (key|foreign_keys|journal_mode|busy_timeout|synchronous|cache_size|temp_store|mmap_size)\b/,
  ]
    .map(({ source }) => source)
    .join('|')})`,
  'i',
);
const clause =
  /^(FROM|WHERE|GROUP|ORDER|HAVING|LIMIT|VALUES|SET|RETURNING|UNION|LEFT|RIGHT|INNER|CROSS|FULL|JOIN)$/i;

export function sqlTokensOf(sql: string): string[] {
  return sql.match(token) ?? [];
}

function isBlank(part: string): boolean {
  // `/*!` and `/*+` are read by the server.
  return /^(\s|--|\/\*[^!+])/.test(part);
}

/** Without comments, with one space between words, and without a closing semicolon. */
export function normaliseSql(sql: string): string {
  let text = '';
  for (const part of sqlTokensOf(sql)) {
    if (!isBlank(part)) text += part;
    else if (text && !text.endsWith(' ')) text += ' ';
  }
  return text.replace(/[ ;]+$/, '');
}

function roleOf({ sql }: SqlQuestion): Role {
  const text = normaliseSql(sql);
  const statements = text.includes(';') ? text.split(/; ?/) : [text];
  if (statements.every((statement) => setUp.test(statement))) return 'setup';
  const words = sqlTokensOf(text)
    .filter((part) => !/^['"`$]/.test(part))
    .join('');
  // A SELECT without FROM is there for the function that it calls, which may write.
  const reads = /^\(*(SELECT|WITH)\b.*\bFROM\b|^(SHOW|DESCRIBE|EXPLAIN)\b|^PRAGMA [^=]*$/i.test(words);
  const writes = /\b(INSERT|UPDATE|DELETE|MERGE|INTO|nextval|setval|FOR SHARE)\b|;/i.test(words);
  return reads && !writes ? 'read' : 'write';
}

function kindOf({ sql }: SqlQuestion): string {
  const text = normaliseSql(sql);
  // A driver's default is a better answer than that to other set-up.
  if (roleOf({ sql }) === 'setup') return text;
  const verb = /\w+/.exec(text)?.[0].toUpperCase() ?? '';
  const table = /\b(?:FROM|INTO|UPDATE|TABLE) \(*([\w."`]+)/i.exec(text)?.[1] ?? '';
  return `${verb} ${table.replace(/["`]/g, '').toLowerCase()}`.trim();
}

/** A long statement gets a line for each clause. */
function print({ sql, params }: SqlQuestion): string {
  const parts = sqlTokensOf(normaliseSql(sql));
  const isLong = parts.join('').length > 100;
  const lines = parts.map((part, at) => {
    const continuesJoin = /^(LEFT|RIGHT|INNER|CROSS|FULL|OUTER)$/i.test(parts[at - 1] ?? '');
    return isLong && part === ' ' && clause.test(parts[at + 1] ?? '') && !continuesJoin ? '\n  ' : part;
  });
  const hasParams = params !== undefined && Object.keys(params ?? {}).length > 0;
  return lines.join('') + (hasParams ? `${isLong ? '\n ' : ''} -- ${JSON.stringify(params)}` : '');
}

/** The values that a statement puts into a column or compares with one. */
function namedValues({ sql, params }: SqlQuestion): [string, Json | undefined][] {
  const parts = sqlTokensOf(sql).filter((part) => !isBlank(part));
  const nameOf = (part = ''): string => part.replace(/["`]/g, '');
  const keywordBefore = (at: number): string =>
    parts.slice(/^BY$/i.test(parts[at - 1] ?? '') ? at - 2 : at - 1, at).join(' ');
  const found: [string, Json | undefined][] = [];
  let positional = 0;
  const valueOf = (part: string): Json | undefined => {
    if (part.startsWith("'")) return part.slice(1, -1);
    if (isJsonObject(params))
      return /^[$:@]/.test(part) ? (params[part] ?? params[part.slice(1)]) : undefined;
    if (!Array.isArray(params)) return undefined;
    if (part === '?') return params[positional++];
    return /^[$?]\d+$/.test(part) ? params[Number(part.slice(1)) - 1] : undefined;
  };

  const valuesAt = /^(INSERT|REPLACE)$/i.test(parts[0] ?? '')
    ? parts.findIndex((p) => /^VALUES$/i.test(p))
    : -1;
  const columns = parts
    .slice(parts.indexOf('(') + 1, Math.max(0, valuesAt - 1))
    .filter((part) => part !== ',');
  let depth = 0;
  let column = 0;
  parts.forEach((part, at) => {
    if (part === '(' || part === ')') depth += part === '(' ? 1 : -1;
    if (depth === 0) column = 0;
    if (part === ',' && depth === 1) column++;
    const value = valueOf(part);
    if (value === undefined) return;
    if (/^(PASSWORD|IDENTIFIED BY)$/i.test(keywordBefore(at))) found.push(['password', value]);
    else if (at === 3 && /^PRAGMA (re)?key =$/i.test(parts.slice(0, at).join(' ')))
      found.push(['password', value]);
    else if (parts[at - 1] === '=') found.push([nameOf(parts[at - 2]), value]);
    else if (valuesAt >= 0 && at > valuesAt) found.push([nameOf(columns[column]), value]);
  });
  return found;
}

/** Libraries name savepoints by a counter or by chance. */
function comparedForm(question: SqlQuestion): Json {
  const savepoint = /^((?:RELEASE |ROLLBACK TO )?SAVEPOINT|ROLLBACK TO|RELEASE) [^\s;]+$/i;
  return { ...question, sql: normaliseSql(question.sql).replace(savepoint, '$1') };
}

/** What a server would say to set-up that the recording lacks: nothing, or one column with one value or no rows. */
export function usualSetUpResult(sql: string, version: string): { name: string; value?: string } | undefined {
  const text = normaliseSql(sql);
  const [, verb = '', subject = '', alias] = /^(\w+) (.*?)(?: AS (\S+))?$/i.exec(text) ?? [];
  if (/^SET$/i.test(verb)) return undefined;
  const name = alias?.replace(/["'`]/g, '') ?? subject;
  if (/^1( ?\+ ?1)?$/.test(subject)) return { name, value: subject === '1' ? '1' : '2' };
  if (/^(version\(\)|server_version|@@version)$/i.test(subject)) return { name, value: version };
  if (/^transaction_read_only$/i.test(subject)) return { name, value: 'off' };
  if (/^standard_conforming_strings$/i.test(subject)) return { name, value: 'on' };
  return { name: 'value' };
}

/** The part of an edge that is the same for every SQL database. */
export const sqlEdge: Omit<Edge<SqlQuestion>, 'name'> = {
  group: 'queries',
  roleOf,
  kindOf,
  print,
  comparedForm,
  namedValues,
};

/**
 * A question to a database server. Without `stage`, a statement runs. `connect` asks what the server says of itself, and
 * `describe` what it says when it prepares a statement. Whether a client asks those depends on its connection.
 */
export type StagedQuestion = SqlQuestion & { stage?: 'connect' | 'describe' };

export const connectQuestion: StagedQuestion = { stage: 'connect', sql: '' };

export const stagedSqlEdge: Omit<Edge<StagedQuestion>, 'name'> = {
  ...sqlEdge,
  roleOf: (question) => (question.stage ? 'setup' : roleOf(question)),
  kindOf: (question) => `${question.stage ?? ''} ${kindOf(question)}`.trim(),
  print: (question) => `${question.stage ?? ''} ${print(question)}`.trim(),
};
