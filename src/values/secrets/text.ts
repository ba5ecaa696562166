import { withLoginsDecoded } from './basic-auth';
import { looksLikeCredential, type NameRules, type Secrecy } from './names';

/** Where a secret sits in a text; `end` is exclusive. */
export type SecretSpan = [start: number, end: number];

export const placeholderPattern = /REDACTED-[0-9a-f]{4}-[0-9a-f]{10}/;

// Each alternative starts with a fixed prefix at a word's start, which keeps a scan linear.
const shapes = new RegExp(
  `(?<![\\w-])(?:${[
    /(?:AKIA|ASIA)[A-Z0-9]{16}\b/,
    /gh[pousr]_[A-Za-z0-9]{20,}/,
    /github_pat_\w{20,}/,
    /glpat-[\w-]{20,}/,
    /xox[abeprs]-[\w-]{10,}/,
    /[sr]k_(?:live|test)_\w{8,}/,
    /whsec_\w{16,}/,
    /sk-(?=[\w-]{0,60}[A-Z\d])[\w-]{20,}/,
    /AIza[\w-]{30,}/,
    /ya29\.[\w-]{20,}/,
    /(?:npm|hf|shpat)_[A-Za-z0-9]{30,}/,
    /SG\.[\w-]{16,}\.[\w-]{16,}/,
    /eyJ[\w-]{6,}\.[\w-]{2,}\.[\w-]*/,
    /\$2[abxy]\$\d\d\$[\w./]{53}/,
    // Password hashes that name their scheme: crypt(3) and PHC strings, Django, Werkzeug, PostgreSQL and LDAP.
    /\$(?:[1567PHS]|g?y|apr1|sha1|md5|argon2\w{0,2}|(?:scrypt|pbkdf2|bcrypt)[\w-]{0,16})\$(?:[\w./+=,-]{0,128}\$){0,5}[\w./+-]{20,}={0,2}/,
    /(?:pbkdf2|scrypt|argon2|bcrypt|SCRAM-SHA)[\w-]{0,16}[$:](?:[\w./+=,-]{0,128}[$:]){1,7}[\w./+-]{20,}={0,2}/,
    /\{(?:S?SHA\d{0,3}|S?MD5)\}[A-Za-z\d+/]{20,}={0,2}/,
  ]
    .map((shape) => shape.source)
    .join('|')})`,
  'g',
);

/** In each, the first group is the secret and the rest is structure. */
const framed = [
  /:\/\/[^\s/:@?#]{0,256}:([^\s/?#"'<>]{1,512})@/dg,
  /:\/\/([\w-]{20,256})@/dg,
  /\b[Bb]earer ((?=[\w.~+/-]{0,64}[\d_-])[\w.~+/-]{6,}=*|[A-Za-z]{16,})/dg,
  /\bBasic ((?=[A-Za-z]{0,64}[\d+/=]|[A-Z]{0,8}[a-z]{1,8}[A-Z])[A-Za-z\d+/]{8,}=*)/dg,
  /hooks\.slack\.com\/services\/([\w/]{20,})/dg,
  /-----BEGIN [A-Z ]{0,30}PRIVATE KEY[A-Z ]{0,10}-----(?:\s|\\[rn])*((?:[^-]+|-(?!----)){1,64})/dg,
];
const frameHint = /:\/\/|earer |Basic |-----BEGIN/;

const multipartField = /\bname="?([^";\r\n]{1,80})"?\r\n(?:[^\r\n]+\r\n){0,8}\r\n([^\r\n]{1,4096})\r\n--/dg;

const assignment = /(?<![\w.-])([\w.-]{2,64})(\]|%5D|\\?["'])?([ \t]{0,8}[:=][ \t]{0,8})/g;
const quoted = /"((?:[^"\\\n]|\\.){0,8192})"|'((?:[^'\\\n]|\\.){0,8192})'|\\"([^"\\\n]*)\\"/dy;
const formValue = /[^\s&;#"'<>]+/y;
const restOfLine = /[^\r\n]+/y;
const scheme = /^(?:Bearer|Basic|Token|Digest|Negotiate|ApiKey|Bot|OAuth|JWT) +/i;
const cookiePair = /(?:^|[;,] ?)([^=;,\s]{1,256})=([^;]*)/dg;
const cookieAttribute = /^(path|domain|expires|max-age|samesite|priority)$/i;
/** Values that are settings under any name, as in the `credentials: 'include'` of `fetch`. */
const setting = /^(include|omit|same-origin|true|false|null|undefined)$/;

/** The secret parts of a value that is held under a secret name. */
export function spansOfValue(value: string, secrecy: Secrecy): SecretSpan[] {
  if (!secrecy || value.trim() === '' || setting.test(value)) return [];
  if (secrecy === 'cookie' && /^[^=;\s]+=[^=]/.test(value)) {
    return [...value.matchAll(cookiePair)].flatMap((pair) => {
      const span = pair.indices?.[2];
      return span && pair[2] && !cookieAttribute.test(pair[1] ?? '') ? [span] : [];
    });
  }
  const start = scheme.exec(value)?.[0].length ?? 0;
  if (start === value.length) return [];
  return secrecy !== 'likely' || start > 0 || looksLikeCredential(value) ? [[start, value.length]] : [];
}

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

/** Where the value of `name: value` or `name=value` is, unless it reads as code or prose. */
function valueAfter(text: string, match: RegExpExecArray): SecretSpan | undefined {
  const [whole, name = '', closer, operator = ''] = match;
  const at = match.index + whole.length;
  const inQuotes = matchAt(quoted, text, at)?.indices;
  if (inQuotes) return inQuotes[1] ?? inQuotes[2] ?? inQuotes[3];
  if (operator === '=') {
    const value = matchAt(formValue, text, at)?.[0];
    return value && !value.startsWith('=') && !value.startsWith('${') ? [at, at + value.length] : undefined;
  }
  // A validator names a field `cookies:email`. No header has that name, and YAML has a space.
  if (operator === ':' && name === 'cookies') return undefined;
  // A header, or a line of YAML or INI.
  if (closer || !/(^|\n)[ \t]*$/.test(text.slice(Math.max(0, match.index - 40), match.index)))
    return undefined;
  const line = matchAt(restOfLine, text, at)?.[0].trimEnd();
  if (!line) return undefined;
  const isHeader = /authorization|cookie/i.test(name) && !/[,{(]$/.test(line);
  return isHeader || /^[^\s(]*[^\s,;({[]$/.test(line) ? [at, at + line.length] : undefined;
}

function assignedSecrets(text: string, names: NameRules, found: SecretSpan[]): void {
  assignment.lastIndex = 0;
  for (let match = assignment.exec(text); match; match = assignment.exec(text)) {
    const name = match[1] ?? '';
    const inQuery = /[?&]/.test(text[match.index - 1] ?? '') && /^(key|sig|(.*-)?signature)$/i.test(name);
    const secrecy = inQuery && !names.allows(name) ? 'likely' : names.secrecyOf(name);
    const value = secrecy && valueAfter(text, match);
    if (!value) continue;
    const [offset, limit] = value;
    for (const [start, end] of spansOfValue(text.slice(offset, limit), secrecy)) {
      found.push([offset + start, offset + end]);
    }
    assignment.lastIndex = limit;
  }
}

function addMatches(text: string, pattern: RegExp, found: SecretSpan[]): void {
  pattern.lastIndex = 0;
  for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
    if (match[0] === '') pattern.lastIndex++;
    else found.push(match.indices?.[1] ?? [match.index, pattern.lastIndex]);
  }
}

/** The secrets that a text gives away by itself: by their shape, or by a name that precedes them. */
export function spansOfText(text: string, names: NameRules, custom: RegExp[]): SecretSpan[] {
  const found: SecretSpan[] = [];
  for (const pattern of custom) addMatches(text, pattern, found);
  if (text.length < 6) return found;
  if (text.length >= 14) addMatches(text, shapes, found);
  if (frameHint.test(text)) for (const pattern of framed) addMatches(text, pattern, found);
  if (/[:=]/.test(text) && names.hint.test(text)) assignedSecrets(text, names, found);
  for (const field of text.includes('form-data;') ? text.matchAll(multipartField) : []) {
    const value = field.indices?.[2];
    if (value && names.secrecyOf(field[1] ?? '')) found.push(value);
  }
  return found;
}

/** In order and without overlaps. What already holds a placeholder is left out, so redacting twice is safe. */
export function mergeSpans(text: string, spans: SecretSpan[]): SecretSpan[] {
  const merged: SecretSpan[] = [];
  for (const [start, end] of spans.sort((a, b) => a[0] - b[0])) {
    // A placeholder has 24 characters, so any that fits in this window overlaps the span.
    if (start === end || placeholderPattern.test(text.slice(Math.max(0, start - 23), end + 23))) continue;
    if (placeholderPattern.test(withLoginsDecoded(text.slice(start, end)))) continue;
    const last = merged.at(-1);
    if (last && start < last[1]) last[1] = Math.max(last[1], end);
    else merged.push([start, end]);
  }
  return merged;
}
