// Works out what `accept` stores for a refactored call whose function has another signature or result.
import type { Call } from '../../model/call';
import { decode, encode } from '../../values/codec';
import { isNode } from '../../values/value';
import type { Judged, ReviewContext } from './context';
import { hasOtherSignature } from './refactored';

/** The call with its arguments in today's order, if today's parameters are some of the recorded ones. */
function reordered({ traces, outlines }: ReviewContext, { function: id, call }: Judged): Call | undefined {
  const before = traces.get(id)?.versions.find((version) => version.id === call.version)?.params ?? [];
  const places = outlines.functionOf(id)?.params.map((param) => before.indexOf(param));
  const inputs = decode(call.inputs);
  if (!places || places.includes(-1) || !isNode(inputs.args)) return undefined;
  const { items = [] } = inputs.args;
  inputs.args.items = places.map((place) => items[place]);
  return { ...call, inputs: encode(inputs) };
}

/** A call that gets no `updated` has inputs that today's code would never pass, and goes to history. */
export async function planUpdates(context: ReviewContext, all: Judged[]): Promise<void> {
  const tries: { judged: Judged; call: Call }[] = [];
  for (const judged of all) {
    const { call, report } = judged;
    if (report.verdict !== 'refactored' || report.isWitness || !report.replayed) continue;
    if (hasOtherSignature(context, judged)) {
      const inOrder = reordered(context, judged);
      if (inOrder) tries.push({ judged, call: inOrder });
    } else if (!['threw', 'rejected'].includes(report.replayed.outcome.kind)) {
      report.updated = { ...call, ...report.replayed };
    }
  }
  const reports = await context.replay(
    tries.map(({ judged, call }) => ({ function: judged.function, call })),
  );
  tries.forEach(({ judged, call }, at) => {
    if (reports[at]?.verdict === 'same') judged.report.updated = call;
  });
}
