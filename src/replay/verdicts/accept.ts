import { createHash } from 'node:crypto';
import type { Call, Version } from '../../model/call';
import type { Config } from '../../model/config';
import { splitId } from '../../model/id';
import { behaviourOf, isAcceptable, type CallReport, type FunctionReport } from '../../model/report';
import { checkRevision } from '../../model/revision';
import { uniqueById } from '../../store/format';
import { pruneHistory } from '../../store/merge';
import { saltOf } from '../../store/salt';
import { updateTrace } from '../../store/store';
import { createRedactor } from '../../values/secrets/secrets';
import { Outlines } from '../outlines';

function todaysVersion(
  root: string,
  config: Config,
  outlines: Outlines,
  report: FunctionReport,
): Version | undefined {
  const fn = outlines.functionOf(report.id);
  if (fn?.version !== report.version) {
    throw new Error(
      `${report.id} on disk is not the code that was replayed. Save it and replay again, then accept.`,
    );
  }
  if (!fn) return undefined;
  const source = outlines.sourceOf(splitId(report.id).file, fn).replace(/\r\n/g, '\n');
  const redactor = createRedactor(config.secrets, saltOf(root));
  return { id: fn.version, source: redactor.text(source), params: fn.params, body: fn.body };
}

/** Nothing for a refactored call whose inputs today's code would never pass. */
function accepted(stored: Call, report: CallReport, version: string, outlines: Outlines): Call | undefined {
  const { verdict, updated, replayed, code } = report;
  if (verdict === 'refactored' && !updated) return undefined;
  const call = updated ?? stored;
  const behaviour = behaviourOf((verdict === 'changed' && replayed) || call);
  const id = createHash('sha256').update(
    JSON.stringify([version, call.key, call.ambient, behaviour, updated?.inputs]),
  );
  // Which exits a call reaches is known for the version that it was checked on only.
  const reached = version === call.version ? call.check?.reached : undefined;
  const known = code ?? call.check?.code;
  const check = call.check ?? { revision: checkRevision };
  return {
    ...call,
    ...behaviour,
    id: id.digest('hex').slice(0, 12),
    version,
    caller: call.caller && { ...call.caller, version: outlines.functionOf(call.caller.function)?.version },
    check: known === undefined ? undefined : { ...check, code: known, reached, unreplayable: undefined },
    accepted: new Date().toISOString(),
  };
}

/**
 * Makes what today's code did the baseline of the report's changed and refactored calls, or of those among `callIds`.
 * The old baselines go to history, and the trace of a function that is gone is removed. Returns how many calls
 * were accepted.
 */
export async function acceptChanges(
  root: string,
  config: Config,
  report: FunctionReport,
  callIds?: string[],
): Promise<number> {
  const chosen = report.calls.filter(isAcceptable).filter(({ id }) => callIds?.includes(id) ?? true);
  if (chosen.length === 0) return 0;
  const changes = new Map(chosen.map((change) => [change.id, change]));
  const outlines = new Outlines(root);
  const version = todaysVersion(root, config, outlines, report);
  let count = 0;
  await updateTrace(root, report.id, (trace) => {
    const replaced = trace?.calls.filter((call) => changes.has(call.id)) ?? [];
    count = replaced.length;
    if (!trace || count === 0) return trace;
    const calls = trace.calls.flatMap((call) => {
      const change = changes.get(call.id);
      return change ? ((version && accepted(call, change, version.id, outlines)) ?? []) : call;
    });
    if (!version) return calls.length > 0 ? { ...trace, calls } : undefined;
    const current = new Set(calls.map((call) => call.id));
    const history = uniqueById([...trace.history, ...replaced]).filter((call) => !current.has(call.id));
    const versions = [...trace.versions.filter(({ id }) => id !== version.id), version];
    return pruneHistory({ id: trace.id, versions, calls: uniqueById(calls), history }, config.limits);
  });
  return count;
}
