export interface Reorder {
  sku: string;
  cases: number;
}

const caseSize = 6;

function casesFor(onHand: number, soldPerWeek: number): number {
  const shortfall = soldPerWeek * 2 - onHand;
  return Math.max(0, Math.ceil(shortfall / caseSize));
}

export class StockRoom {
  private readonly shelves = new Map<string, number>();

  constructor(readonly site: string) {}

  receive(sku: string, units: number): number {
    const onHand = (this.shelves.get(sku) ?? 0) + units;
    this.shelves.set(sku, onHand);
    return onHand;
  }

  reorders(sales: Record<string, number>): Reorder[] {
    return Object.entries(sales)
      .map(([sku, sold]) => ({ sku, cases: casesFor(this.shelves.get(sku) ?? 0, sold) }))
      .filter(({ cases }) => cases > 0);
  }
}
