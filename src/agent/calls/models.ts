// The models of an ORM among a call's inputs. Replay takes today's model from a module variable that holds it.
import { isModel } from '../../edges/clients';
import { modelOf, partsOfRow } from '../../edges/model-rows';
import type { RowParts } from '../../values/copying';
import type { Inspector } from '../../values/inspector';
import { isWorkspaceAddress } from '../../values/value';
import type { FolderCopying } from './copying';
import type { Variables } from './variables';

export class Models {
  private readonly anchors = new WeakMap<object, string>();

  constructor(
    private readonly copying: FolderCopying,
    private readonly variables: Variables,
    private readonly inspector: Inspector,
  ) {}

  /** Nothing for any other value, for a class of the workspace, and for a model that a test spies on. */
  anchorOf(value: unknown): string | undefined {
    const { host, mocks } = this.copying;
    if (typeof value !== 'function' || !isModel(value, host.classOf)) return undefined;
    if (this.isOfWorkspace(value) || mocks.keysIn(value).length > 0) return undefined;
    const anchor = this.anchors.get(value) ?? this.variables.pathTo(value);
    if (anchor) this.anchors.set(value, anchor);
    return anchor;
  }

  /** As `Copying.rowParts`. */
  partsOf(row: object, dataKey: string): RowParts | undefined {
    const model = modelOf(row);
    const isFound = model && (this.isOfWorkspace(model) || this.anchorOf(model));
    return isFound ? partsOfRow(row, dataKey, (proxy) => this.inspector.targetOf(proxy)) : undefined;
  }

  private isOfWorkspace(model: object): boolean {
    return isWorkspaceAddress(this.copying.reference(model)?.data as string | undefined);
  }
}
