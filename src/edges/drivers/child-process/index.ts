// Child processes, however they are started.
import type { FunctionDriver } from '../../edge';
import { processEdge, type Answer, type Question } from './edge';
import { playProcesses } from './play';
import { recordProcesses } from './record';

export const childProcesses: FunctionDriver<Question, Answer> = {
  ...processEdge,
  record: recordProcesses,
  play: playProcesses,
};
