// Each part of the guard can be installed on its own, in any Node process.
import type { GuardOptions } from './barrier';
import { guardDiagnostics } from './diagnostics';
import { guardFiles } from './files';
import { guardAddons, guardNativeBuiltIns } from './native';
import { guardFetch, guardNetwork } from './network';
import { guardExit, guardProcesses, guardProcessStarts, guardThreads } from './processes';

export { BlockedError, ExitSignal, unguarded, type GuardOptions } from './barrier';
export {
  guardAddons,
  guardDiagnostics,
  guardExit,
  guardFiles,
  guardNativeBuiltIns,
  guardNetwork,
  guardProcesses,
  guardProcessStarts,
  guardThreads,
};

/**
 * Keeps the code in this process from changing anything outside it. This prevents accidents and is not a sandbox:
 * code that sets out to gets past it.
 */
export function installGuard(options: GuardOptions): void {
  guardFiles(options);
  guardNetwork(options);
  guardFetch(options);
  guardProcessStarts(options);
  guardProcesses(options);
  guardThreads(options);
  guardDiagnostics(options);
  guardNativeBuiltIns(options);
  guardAddons(options);
  guardExit(options);
}
