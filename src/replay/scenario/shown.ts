// What today's code did, as a diff shows it: wherever a difference is left out, it has the recorded value.
import { isJsonObject, type Json, type JsonObject } from '../../common/json';
import { edgeNamed } from '../../edges/drivers/edges';
import { edgeGroups } from '../../edges/edge';
import { comparedContent } from '../../edges/http/content';
import type { Exchange, FileChange, HttpContent, StepBehaviour } from '../../model/scenario';
import type { Rules } from '../../values/compare';
import { keyStep } from '../../values/path';
import { comparedFile, pairedExchanges, pathOfFile, printedLines } from './compare';

type Part = Json | undefined;

export function shownBehaviour(was: StepBehaviour, is: StepBehaviour, rules: Rules): StepBehaviour {
  const isLeftOut = (path: string): boolean => rules.excuse?.(path) !== undefined;

  function merge(before: Part, now: Part, path: string): Part {
    if (isLeftOut(path)) return before;
    if (Array.isArray(before) && Array.isArray(now)) {
      const places = [...(before.length > now.length ? before : now).keys()];
      return places
        .map((at) => merge(before[at], now[at], `${path}[${at}]`))
        .filter((item) => item !== undefined);
    }
    if (!isJsonObject(before) || !isJsonObject(now)) return now;
    const keys = Object.keys({ ...before, ...now });
    const fields = keys.map((key) => [key, merge(before[key], now[key], path + keyStep(key))]);
    return Object.fromEntries(fields.filter(([, value]) => value !== undefined)) as JsonObject;
  }

  /** Its body is compared by its fields, in whichever form it is stored. */
  function mergeMessage<Message extends HttpContent>(before: Message, now: Message, path: string): Message {
    const formOf = (message: Message): JsonObject => {
      const { json, body, cut, ...rest } = message;
      return { ...(rest as JsonObject), ...comparedContent({ headers: rest.headers, json, body, cut }) };
    };
    const { body, ...rest } = merge(formOf(before), formOf(now), path) as JsonObject;
    return { headers: {}, ...rest, json: body } as Message;
  }

  function mergeExchange(before: Exchange | undefined, now: Exchange | undefined, path: string): Exchange[] {
    if (!before || !now) return [isLeftOut(path) ? before : now].filter((each) => each !== undefined);
    const question =
      now.edge === 'http'
        ? mergeMessage(before.question as HttpContent, now.question as HttpContent, path)
        : merge(before.question, now.question, path);
    return [{ ...now, question: question as Json }];
  }

  function mergeGroup(group: string): Exchange[] {
    const pairs = pairedExchanges(was.exchanges, is.exchanges, group);
    const today = (is.exchanges ?? []).filter(({ edge }) => edgeNamed(edge)?.group === group);
    const shown = today.flatMap((now) => {
      const pair = pairs.find((each) => each.now === now);
      return pair ? mergeExchange(pair.before, now, pair.path) : [];
    });
    for (const [at, { before, now, path }] of pairs.entries())
      if (!now) shown.splice(at, 0, ...mergeExchange(before, now, path));
    return shown;
  }

  function mergeFile(file: string): FileChange | undefined {
    const [before, now] = [was.writes?.[file], is.writes?.[file]];
    if (isLeftOut(pathOfFile(file))) return before;
    if (!before || !now || !('content' in before && 'content' in now) || typeof now.content !== 'string')
      return now;
    const form = merge(comparedFile(before), comparedFile(now), pathOfFile(file));
    const isText = Array.isArray(form) && !now.content.trimStart().startsWith('[');
    return { ...now, content: isText ? form.join('\n') : JSON.stringify(form) };
  }

  const mergeOutput = (name: 'stdout' | 'stderr'): string =>
    (merge(printedLines(was[name]), printedLines(is[name]), name) as string[]).join('\n');
  const writes = Object.keys({ ...was.writes, ...is.writes }).map((file) => [file, mergeFile(file)]);
  return {
    response: was.response && is.response ? mergeMessage(was.response, is.response, 'response') : is.response,
    exchanges: edgeGroups.flatMap(mergeGroup),
    writes: Object.fromEntries(writes.filter(([, change]) => change)) as StepBehaviour['writes'],
    stdout: mergeOutput('stdout'),
    stderr: mergeOutput('stderr'),
    exitCode: isLeftOut('exitCode') ? was.exitCode : is.exitCode,
    crash: isLeftOut('crash') ? was.crash : is.crash,
  };
}
