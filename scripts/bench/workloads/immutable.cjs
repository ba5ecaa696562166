// Keeps the state of a shop in persistent collections.
const { List, Map, OrderedMap, Range, Record, Set, fromJS, is } = require('./lib/immutable.js');

const Item = Record({ name: '', price: 0, tags: Set() }, 'Item');
const items = Range(1, 41)
  .map((n) =>
    Item({ name: `item ${n}`, price: (n * 37) % 23, tags: Set([n % 2 ? 'odd' : 'even', `t${n % 3}`]) }),
  )
  .toList();
let stock = Map(items.map((item) => [item.name, item.price % 5]));
stock = stock
  .update('item 3', (n) => n + 10)
  .remove('item 4')
  .merge({ extra: 1 });
const cheap = items.filter((item) => item.price < 8).sortBy((item) => item.price);

console.log(
  cheap.map((item) => item.name).join(),
  stock.size,
  stock.get('item 3'),
  stock.reduce((a, b) => a + b),
);
console.log(JSON.stringify(items.groupBy((item) => item.tags.has('odd')).map((group) => group.size)));
console.log(List([1, 2, 3]).push(4).unshift(0).splice(2, 1, 9).reverse().slice(1, -1).toArray());
const state = fromJS({ cart: { lines: [{ n: 1 }] } })
  .setIn(['cart', 'lines', 1, 'n'], 2)
  .mergeDeep({ cart: { open: true } });
console.log(
  JSON.stringify(state),
  is(state, fromJS(state.toJS())),
  OrderedMap({ b: 1, a: 2 }).set('c', 3).keySeq().toArray(),
);
console.log(
  Set([1, 2, 3]).intersect([2, 3, 4]).union([9]).sort().toArray(),
  items.last().hashCode() === items.get(39).hashCode(),
);
