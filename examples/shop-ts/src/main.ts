import { StockRoom } from './stock.js';

const room = new StockRoom('Harbour Street');
room.receive('beans', 30);
room.receive('filters', 80);
room.receive('grinder', 2);
room.receive('mug', 12);

for (const { sku, cases } of room.reorders({ beans: 42, filters: 25, grinder: 3, mug: 10 })) {
  console.log(`Order ${cases} × ${sku}`);
}
