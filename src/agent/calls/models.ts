// The models of an ORM among a call's inputs. Replay takes today's model from a module variable that holds it.
import { modelOf, partsOfRow } from '../../edges/model-rows';
import type { RowParts } from '../../values/copying';
import type { Inspector } from '../../values/inspector';
import { ownValue } from '../../values/intrinsics';
import type { FolderCopying } from './copying';
import type { Variables } from './variables';

export class Models {
  private readonly anchors = new WeakMap<object, string>();

  constructor(
    private readonly copying: FolderCopying,
    private readonly variables: Variables,
    private readonly inspector: Inspector,
  ) {}

  /** Nothing for any other value, and for a class of the workspace. */
  anchorOf(value: unknown): string | undefined {
    if (!this.copying.isModelOfPackage(value)) return undefined;
    const anchor = this.anchors.get(value) ?? this.variables.pathTo(value);
    if (anchor) this.anchors.set(value, anchor);
    return anchor;
  }

  columnsOf(row: object, dataKey: string): object {
    return partsOfRow(row, dataKey, (proxy) => this.inspector.targetOf(proxy))?.columns ?? {};
  }

  /** As `Copying.rowParts`. */
  partsOf(row: object, dataKey: string): RowParts | undefined {
    const model = modelOf(row);
    const isFound = model && (this.copying.isOfWorkspace(model) || this.anchorOf(model));
    const parts = isFound ? partsOfRow(row, dataKey, (proxy) => this.inspector.targetOf(proxy)) : undefined;
    const spies = [Object.getPrototypeOf(row) as object, row].flatMap((owner) =>
      this.copying.mocks.keysIn(owner).map((key) => [key, ownValue(owner, key)]),
    );
    if (parts && spies.length > 0) parts.state.spies = Object.fromEntries(spies);
    return parts;
  }
}
