import type { Span } from '../source/outline';
import type { FunctionId } from './call';

/** By file, the edited places for which a replay notes whether they ran. */
export type Watch = Record<string, { textHash: string; places: Span[] }>;

/** Names a watched place, in one version of its file's text. */
export function placeName(textHash: string, offset: number): string {
  return `${textHash}:${offset}`;
}

/** Edited lines that no compared call or step ran. Lines count from 1. */
export interface Unchecked {
  file: string;
  line: number;
  endLine: number;
  function?: FunctionId;
}

export interface EditSummary {
  /** How many lines were edited since the recording, and how many of those were checked. */
  lines: number;
  checked: number;
  unchecked: Unchecked[];
}

export const uncheckedReason = 'This was edited since the recording, and no compared call or step ran it.';

/** `src/cart.ts:41-43`. */
export function printUnchecked({ file, line, endLine }: Unchecked): string {
  return `${file}:${line}${endLine > line ? `-${endLine}` : ''}`;
}
