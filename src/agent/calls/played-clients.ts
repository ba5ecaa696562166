// A database's client, a model or a row that no module variable leads to can't be made by a replay. In a test run, where
// no scenario judges the code that uses it, a call plays it back.
import type { StandInParts } from '../../values/copying';
import { chainOf, isObject, ownValue } from '../../values/intrinsics';
import type { CallStandIns } from './call-stand-ins';
import type { FolderParts } from './folder-parts';
import type { Needs, StandIn } from './stand-ins';

/** Of one call. Each lists the hundreds of members of its class. */
const mostPlayed = 40;

export class PlayedClients {
  private count = 0;

  constructor(
    private readonly parts: FolderParts,
    private readonly callStandIns: CallStandIns,
    private readonly isInVariable: (value: object) => boolean,
  ) {}

  /** As `Copying.playsClient`. */
  plays(value: object): boolean {
    if (this.callStandIns.get(value)) return true;
    return this.parts.folder.budget.isTestRun && this.count < mostPlayed && !this.isInVariable(value);
  }

  playsModel(value: object): boolean {
    const { models, copying } = this.parts;
    return copying.isModelOfPackage(value) && !models.anchorOf(value) && this.plays(value);
  }

  /** Call it for each new stand-in. Nothing if it is for another kind of object. */
  add(value: object): Needs | undefined {
    const { models, copying, catalog } = this.parts;
    const prototype = typeof value === 'object' ? chainOf(value)[1] : undefined;
    const { client, dataKey } = prototype ? copying.host.classOf(prototype, value) : {};
    if (!(client ?? dataKey ?? (this.playsModel(value) || copying.isMadeClass(value)))) return undefined;
    this.count++;
    if (!dataKey) return { isClient: true };
    // Some code goes to the ORM's own field, as in `row.dataValues` or `{ ...user._doc }`.
    const named = () => catalog.members.has(dataKey) && { [dataKey]: ownValue(value, dataKey) };
    return { isClient: true, columns: () => ({ ...models.columnsOf(value, dataKey), ...named() }) };
  }
}

/** An answer such as that of `save()` brings only the columns that the ORM changed. Else it would undo an edited write. */
export function asAnswered(standIn: StandIn): StandInParts {
  const { node, columns, askedColumns } = standIn;
  if (!columns || !askedColumns) return standIn;
  const isChanged = ([key, value]: [string, unknown]): boolean => {
    const was = ownValue(askedColumns, key);
    // Each reading of a document's columns makes its arrays and plain objects anew.
    const mayBeCopy =
      isObject(was) && isObject(value) && (Array.isArray(value) || chainOf(value).length === 2);
    return !mayBeCopy && !Object.is(value, was);
  };
  return { node, keys: [], columns: () => Object.fromEntries(Object.entries(columns()).filter(isChanged)) };
}
