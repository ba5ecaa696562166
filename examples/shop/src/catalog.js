const products = new Map([
  ['beans', { name: 'Espresso beans', price: 12.5 }],
  ['filters', { name: 'Paper filters', price: 4.2 }],
  ['grinder', { name: 'Hand grinder', price: 39 }],
  ['mug', { name: 'Stoneware mug', price: 9.9 }],
]);

function findProduct(sku) {
  const product = products.get(sku);
  if (!product) {
    throw new RangeError(`We don't sell ${sku}`);
  }
  return product;
}

module.exports = { findProduct };
