import { byText } from '../../common/paths';
import type { Call, Trace } from '../../model/call';

/** Calls of one function that one run made on one version. */
export interface CallGroup {
  key: string;
  /** `Version 2`. */
  version: string;
  /** `Mar 14, 09:15`, with `accepted` or `replaced` where that holds. */
  when: string;
  replaced: boolean;
  calls: Call[];
}

let timeFormat: Intl.DateTimeFormat | undefined;

export function timeLabel(iso: string): string {
  timeFormat ??= new Intl.DateTimeFormat(undefined, {
    month: 'short',
    day: 'numeric',
    hour: '2-digit',
    minute: '2-digit',
    second: '2-digit',
  });
  const time = Date.parse(iso);
  return Number.isNaN(time) ? 'unknown time' : timeFormat.format(time);
}

export function versionLabel(trace: Trace, version: string): string {
  return `Version ${trace.versions.findIndex(({ id }) => id === version) + 1}`;
}

/** A function's history, baselines before replaced calls and newest first. */
export function groupCalls(trace: Trace): CallGroup[] {
  const groups = new Map<string, CallGroup & { time: string }>();
  for (const [replaced, calls] of [
    [false, trace.calls],
    [true, trace.history],
  ] as const) {
    for (const call of calls) {
      const key = `${call.run} ${call.version} ${replaced}`;
      const time = call.accepted ?? call.time;
      let group = groups.get(key);
      if (!group) {
        const when = `${call.accepted ? 'accepted ' : ''}${timeLabel(time)}${replaced ? ', replaced' : ''}`;
        group = { key, version: versionLabel(trace, call.version), when, replaced, time, calls: [] };
        groups.set(key, group);
      }
      group.calls.push(call);
    }
  }
  return [...groups.values()].sort(
    (a, b) => Number(a.replaced) - Number(b.replaced) || byText(b.time, a.time),
  );
}
