import type { Projects } from '../projects';
import type { EditorRecorder } from '../recorder';
import type { Replays } from '../replays';
import type { Selection } from '../selection';
import type { StepReplays } from '../step-replays';
import type { Documents } from '../views/documents';
import type { History } from '../views/history';

/** What commands act on. */
export interface Parts {
  projects: Projects;
  selection: Selection;
  recorder: EditorRecorder;
  replays: Replays;
  stepReplays: StepReplays;
  documents: Documents;
  history: History;
}

/** By name, without `reprise.`. A menu of the History view also passes all the selected rows. */
export type Commands = Record<string, (argument?: unknown, more?: unknown) => unknown>;
