// Spares the page's components the steps of Dash's callback queue.
// Dash keeps that queue in the same store as the layout, so each step has every component check its properties
// again, though none reads the queue. Dash's own observers subscribe before it publishes the store, and miss
// nothing. If Dash stops publishing it, this file does nothing, and the page is only slower.
(function () {
  "use strict";

  function spare(store) {
    const subscribe = store.subscribe;
    store.subscribe = (listener) => {
      let seen = store.getState();
      return subscribe(() => {
        const [before, now] = [seen, (seen = store.getState())];
        if (Object.keys(now).some((part) => part !== "callbacks" && now[part] !== before[part])) listener();
      });
    };
  }

  Object.defineProperty(window, "store", {
    configurable: true,
    set(store) {
      Object.defineProperty(window, "store", { value: store, writable: true });
      if (store?.subscribe && store.getState) spare(store);
    },
  });
})();
