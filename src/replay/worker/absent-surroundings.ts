import { types } from 'node:util';

const browserGlobals =
  /^(window|document|location|history|navigator|self|(local|session)Storage|HTML\w*|Element|Node)$/;

/** Why unchanged code throws in a replay and did not when it was recorded, if the error shows that. */
export function absentSurroundings(error: unknown): string | undefined {
  if (!types.isNativeError(error)) return undefined;
  const { name, message } = error;
  const global = name === 'ReferenceError' ? /^([\w$]+) is not defined$/.exec(message)?.[1] : undefined;
  if (global) {
    const source = browserGlobals.test(global) ? 'a DOM such as jsdom' : 'the program or its test runner';
    return `It uses the global ${global}, which ${source} provided and replay lacks.`;
  }
  const hook = /^Cannot read properties of null \(reading '(use(?:[A-Z]\w*)?)'\)/.exec(message)?.[1];
  if (!hook && !message.startsWith('Invalid hook call')) return undefined;
  return `It calls ${hook ? `the React hook ${hook}` : 'a React hook'}, which works only while React renders it.`;
}
