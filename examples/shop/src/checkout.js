const { Cart } = require('./cart');

async function checkout(order, charge) {
  const cart = new Cart(order.country);
  for (const [sku, quantity] of Object.entries(order.items)) cart.add(sku, quantity);
  const bill = cart.bill();
  const payment = await charge(bill.total);
  return { order: order.id, ...bill, status: payment.approved ? 'paid' : 'declined' };
}

module.exports = { checkout };
