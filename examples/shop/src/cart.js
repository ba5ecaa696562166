const { findProduct } = require('./catalog');
const { quote } = require('./pricing');

class Cart {
  #lines = [];

  constructor(country) {
    this.country = country;
  }

  add(sku, quantity) {
    const { price } = findProduct(sku);
    this.#lines.push({ sku, price, quantity });
    return this;
  }

  bill() {
    return quote(this.#lines, this.country);
  }
}

module.exports = { Cart };
