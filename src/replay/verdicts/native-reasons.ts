// What a verdict says when the guard has refused a native module.
import type { Call } from '../../model/call';
import type { Config } from '../../model/config';
import { listsNative } from '../guard/addon-names';

const namedModule = /add "(.+)" to allowNative/;

function remedy(native: string): string {
  return `To let replay call it, with real effects, add "${native}" to allowNative in reprise.config.json.`;
}

export function nativeCallReason(native: string): string {
  return `It calls the native module ${native}, which replay blocks. ${remedy(native)}`;
}

export function nativeLoadReason(native: string): string {
  return `It depends on top-level code that calls the native module ${native}, which replay blocks. ${remedy(native)}`;
}

/**
 * If the call's check met a refused native module, the reason to report. Nothing that such a check found can be
 * trusted.
 */
export function reasonFromCheck(call: Call, { allowNative }: Config): string | undefined {
  const reason = call.check?.unreplayable;
  const native = namedModule.exec(reason ?? '')?.[1];
  if (native === undefined) return undefined;
  if (!listsNative(allowNative, native)) return reason;
  return `It was recorded before allowNative listed ${native}; record again.`;
}
