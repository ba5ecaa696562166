import { Inspector } from '../../values/inspector';
import { Budget, prices } from './budget';

/** Counts the commands that are sent for a call. Those that probe a script as it loads are no call's work. */
export class MeteredInspector extends Inspector {
  readonly budget = new Budget();

  override post<Result = unknown>(method: string, params?: object): Result {
    if (this.budget.payer) this.budget.spend(/Breakpoint/.test(method) ? prices.breakpoint : prices.command);
    return super.post<Result>(method, params);
  }
}
