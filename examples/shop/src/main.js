const orders = require('../data/orders.json');
const { checkout } = require('./checkout');

(async () => {
  for (const order of orders) {
    try {
      const receipt = await checkout(order, async (amount) => ({ approved: amount <= order.limit }));
      console.log(`${order.id}  ${receipt.total.toFixed(2).padStart(7)} EUR  ${receipt.status}`);
    } catch (error) {
      console.log(`${order.id}  refused: ${error.message}`);
    }
  }
})();
