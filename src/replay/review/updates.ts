// Works out what `accept` stores for a refactored call whose function has another signature or result.
import type { Call } from '../../model/call';
import { behaviourOf } from '../../model/report';
import { decode, encode } from '../../values/codec';
import { isNode } from '../../values/value';
import { hasOtherSignature, versionOf, type Judged, type ReviewContext } from './context';

/** The call with its arguments in today's order, if today's parameters are some of the recorded ones. */
function reordered(context: ReviewContext, judged: Judged): Call | undefined {
  const { function: id, call } = judged;
  const before = versionOf(context, judged)?.params ?? [];
  const places = context.outlines.functionOf(id)?.params.map((param) => before.indexOf(param));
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
      report.updated = { ...call, ...behaviourOf(report.replayed) };
    }
  }
  const reports = await context.replay(
    tries.map(({ judged, call }) => ({ function: judged.function, call })),
  );
  tries.forEach(({ judged, call }, at) => {
    if (reports[at]?.verdict === 'same') judged.report.updated = call;
  });
}
