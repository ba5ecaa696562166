/**
 * V8 reports each evaluation, of a condition too, to every debugger as a new script. js-debug would make
 * a source of each and keep it, unless its name ends like those of js-debug's own evaluations.
 */
export const evaluationName = 'reprise.cdp';

export function asEvaluation(code: string): string {
  return `${code}\n//# sourceURL=${evaluationName}\n`;
}

/** The one global that the agent adds. Conditions reach the agent through it. */
export const agentGlobal = '__reprise__';
