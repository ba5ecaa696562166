const taxRates = { DE: 0.19, FR: 0.2, NL: 0.21, CH: 0.081 };

function lineTotal(price, quantity) {
  const discount = quantity >= 10 ? 0.1 : 0;
  return cents(price * quantity * (1 - discount));
}

function shipping(subtotal, country) {
  if (subtotal < 0) throw new RangeError('Negative subtotal');
  if (country === 'CH') return 12;
  if (subtotal >= 50) return 0;
  return 4.9;
}

function quote(lines, country) {
  let subtotal = 0;
  for (const { price, quantity } of lines) {
    subtotal = cents(subtotal + lineTotal(price, quantity));
  }
  const tax = cents(subtotal * taxRates[country]);
  const delivery = shipping(subtotal, country);
  return { subtotal, tax, delivery, total: cents(subtotal + tax + delivery) };
}

function cents(amount) {
  return Math.round(amount * 100) / 100;
}

module.exports = { quote };
