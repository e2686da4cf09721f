// libp2p uses a function that came with Node 22.

/** @template T */
function withResolvers() {
  const resolvers = /** @type {PromiseWithResolvers<T>} */ ({})
  resolvers.promise = new Promise((resolve, reject) => Object.assign(resolvers, { resolve, reject }))
  return resolvers
}

Promise.withResolvers ??= withResolvers
