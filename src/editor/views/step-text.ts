import type { StepReport } from '../../model/scenario-report';
import { escapeControls } from '../../values/print-text';
import type { Project } from '../project';
import type { StepSummary } from '../threads/stored-scenarios';

/** `GET /notes/2 → 403`. */
export function stepLabel({ title, outcome }: StepSummary): string {
  return escapeControls(outcome ? `${title} → ${outcome}` : title);
}

/** What a replay found, on one line. */
export function stepRemark({ differences: [first], unanswered, reason }: StepReport): string {
  if (!first) return escapeControls(reason);
  return escapeControls(`${first.path} is now ${first.replayed}${unanswered[0] ? ' · record again' : ''}`);
}

function section(title: string, paragraphs: string[]): string {
  const lines = paragraphs.flatMap((paragraph) => paragraph.split('\n')).map(escapeControls);
  return lines.length > 0 ? `# ${title}\n${lines.join('\n')}\n\n` : '';
}

/** What a diff can't show: why the step has no result, or what the recording could not answer. */
function remarksOn({ verdict, reason, differences, unanswered }: StepReport): string {
  if (verdict !== 'changed')
    return section(verdict === 'same' ? 'Notes' : `It is ${verdict}`, reason ? [reason] : []);
  const failures = differences.filter(({ path }) => path === 'outcome').map(({ replayed }) => replayed);
  return (
    section('It comes to no result', failures) +
    section('Record again: the recording has no answer to this', unanswered)
  );
}

/** A step as text: as it was recorded or, with a report, as that replay saw it. Nothing if it is gone. */
export async function stepText(
  { folderThread }: Project,
  { scenario, id }: StepSummary,
  report?: StepReport,
): Promise<string | undefined> {
  const text = await folderThread.thread.stepText(scenario, id, report?.shown ?? report?.replayed);
  return text !== undefined && report ? remarksOn(report) + text : text;
}
