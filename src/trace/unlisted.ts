/**
 * V8 reports each evaluation, of a condition too, to every debugger as a new script. js-debug would list it under
 * Loaded Scripts and keep it for good, unless its name ends like those of js-debug's own evaluations.
 */
export const evaluationName = 'reprise.cdp';

export function unlisted(code: string): string {
  return `${code}\n//# sourceURL=${evaluationName}\n`;
}
