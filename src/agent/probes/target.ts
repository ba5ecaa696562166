import type { FunctionId, Version } from '../../model/call';
import type { NamedFunction } from '../../source/outline';
import type { Folder } from '../folder';
import type { Quota } from './quota';

/** A module variable, as the source declares it. */
export interface DeclaredVariable {
  id: string;
  file: string;
  reassigned: boolean;
  /** Where its value is from. An import of a package is state only while a test has mocked it. */
  origin: 'own' | 'workspace' | 'package';
}

/** A named workspace function, as one script runs it. */
export interface Target {
  id: FunctionId;
  file: string;
  folder: Folder;
  fn: NamedFunction;
  /** The name by which other code most likely calls it. */
  calledAs: string;
  version(): Version;
  /** Shared by all scripts that run this version: a test runner loads a module once per test file. */
  quota: Quota;
  /** The user asked for its calls. Any other function is probed only until it has shown its variables. */
  chosen: boolean;
  /** What the entry's condition can read besides the arguments and the receiver: the next three lists, in order. */
  expressions: string[];
  closure: string[];
  variables: DeclaredVariable[];
  /** The packages whose imports it refers to. */
  packages: string[];
  /** The `#private` fields of its class, as in `FieldAccess.key`. */
  privateFields: string[];
  /** It is an inner function that uses its own name, which is then the last of `expressions`. */
  namesItself: boolean;
  /** Compiled from a generator to something else, so what it yields can't be seen. */
  loweredGenerator: boolean;
}
