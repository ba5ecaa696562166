class HttpError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

function requireText(value, name) {
  if (typeof value !== 'string' || value === '') throw new HttpError(400, `The ${name} is missing`);
  return value;
}

module.exports = { HttpError, requireText };
