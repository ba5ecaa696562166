import type { Span } from '../source/outline';
import type { FunctionId } from './call';

/** By file, the edited places for which a replay notes whether they ran. */
export type Watch = Record<string, { textHash: string; places: Span[] }>;

/** Names a watched place, in one version of its file's text. */
export function placeName(textHash: string, offset: number): string {
  return `${textHash}:${offset}`;
}

/** Lines count from 1. */
export interface EditedLines {
  file: string;
  line: number;
  endLine: number;
  function?: FunctionId;
}

export interface EditSummary {
  /** How many lines were edited since the recording, and how many of those were checked. */
  lines: number;
  checked: number;
  /** No compared call or step ran these. */
  unchecked: EditedLines[];
  /** Of the checked ones, those that only unstable calls and steps ran, or that have made a call unreplayable. */
  partlyChecked: EditedLines[];
}

export const uncheckedReason = 'This was edited since the recording, and no compared call or step ran it.';
export const partlyCheckedReason =
  'Some calls or steps that ran this edit are unstable or unreplayable, so a change may have gone unseen.';

/** `src/cart.ts:41-43`. */
export function printLines({ file, line, endLine }: EditedLines): string {
  return `${file}:${line}${endLine > line ? `-${endLine}` : ''}`;
}
