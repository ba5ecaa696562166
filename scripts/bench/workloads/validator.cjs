// Checks and cleans the fields of some sign-up forms.
const validator = require('./lib/index.js');

const fields = {
  isEmail: [
    'ada@example.com',
    'Ada <ada@example.com>',
    'a..b@example.com',
    'ada@localhost',
    '"a b"@example.org',
  ],
  isURL: [
    'https://example.com/a?b=1#c',
    'example.com:99999',
    'ftp://192.0.2.1/file',
    'http://[2001:db8::1]:80',
    'no url',
  ],
  isIP: ['192.0.2.1', '192.0.2.256', '2001:db8::1', '2001:db8:::1'],
  isCreditCard: ['4111 1111 1111 1111', '4111 1111 1111 1112', '378282246310005'],
  isIBAN: ['DE89 3704 0044 0532 0130 00', 'GB82WEST12345698765431'],
  isISBN: ['978-3-16-148410-0', '0-306-40615-2', '0-306-40615-3'],
  isDate: ['2024/02/29', '2023/02/29', '24-1-1'],
  isISO8601: ['2024-02-29T10:00:00Z', '2024-13-01'],
  isCurrency: ['$1,234.50', '-$1.5', '1.234,50'],
  isFloat: ['1.5e3', '.', '-0.5'],
  isJSON: ['{"a":1}', '1', '{'],
  isStrongPassword: ['Tr0ub4dor&3', 'short'],
  normalizeEmail: ['A.D.A+shop@GMail.com', 'ada-x@yahoo.com', 'Ada@Example.com'],
  escape: ['<a href="/">&</a>'],
  trim: ['  padded \t'],
  toBoolean: ['0', 'yes', ''],
};
for (const [check, texts] of Object.entries(fields))
  console.log(
    check,
    texts.map((text) => validator[check](text)),
  );
console.log(
  validator.isInt('17', { min: 18 }),
  validator.isLength('añ😀', { min: 3, max: 3 }),
  validator.isMobilePhone('+4915123456789', 'de-DE'),
);
