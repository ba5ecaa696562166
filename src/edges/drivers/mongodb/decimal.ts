// BSON's Decimal128 as text. Its 128 bits are a sign, a power of ten and a whole number, so `1.50` differs from `1.5`.

const bias = 6176;
const digitBits = 113n;
const signBit = 1n << 127n;
/** The five bits after the sign. */
const specialShift = 122n;
const infinity = 0b11110n;
const notANumber = 0b11111n;

export function readDecimal(bytes: Buffer): string {
  const bits = (bytes.readBigUInt64LE(8) << 64n) | bytes.readBigUInt64LE(0);
  const sign = bits & signBit ? '-' : '';
  const special = (bits >> specialShift) & notANumber;
  if (special === notANumber) return 'NaN';
  if (special === infinity) return `${sign}Infinity`;
  // After two set bits the exponent comes later, and the number is too large to be valid. It counts as zero.
  const isTooLarge = special >> 3n === 0b11n;
  const exponent = Number((bits >> (isTooLarge ? digitBits - 2n : digitBits)) & 0x3fffn) - bias;
  const digits = isTooLarge ? '0' : String(BigInt.asUintN(Number(digitBits), bits));
  if (exponent === 0) return sign + digits;
  if (exponent > 0 || exponent < -40) return `${sign}${digits}E${exponent}`;
  const padded = digits.padStart(1 - exponent, '0');
  return `${sign}${padded.slice(0, exponent)}.${padded.slice(exponent)}`;
}

function magnitudeOf(text: string): bigint {
  if (text === 'Infinity') return infinity << specialShift;
  const [, whole, fraction = '', power = '0'] = /^(\d+)(?:\.(\d+))?(?:E([-+]?\d+))?$/i.exec(text) ?? [];
  if (whole === undefined) return notANumber << specialShift;
  return (BigInt(Number(power) - fraction.length + bias) << digitBits) | BigInt(whole + fraction);
}

export function writeDecimal(text: string): Buffer {
  const bits = text.startsWith('-') ? signBit | magnitudeOf(text.slice(1)) : magnitudeOf(text);
  const bytes = Buffer.alloc(16);
  bytes.writeBigUInt64LE(BigInt.asUintN(64, bits), 0);
  bytes.writeBigUInt64LE(BigInt.asUintN(64, bits >> 64n), 8);
  return bytes;
}
