// A stand-in for MercadoPago's browser script, with only the Card Payment Brick. Like the real one it
// writes an inline script and an inline style into the merchant's page, and it fails if either is blocked.
(() => {
  "use strict";
  const origin = new URL(document.currentScript.src).origin;

  // The script's text differs on each visit, so only a nonce can allow it.
  function profileDevice(nonce) {
    const script = document.createElement("script");
    script.nonce = nonce ?? "";
    script.textContent = `window.MP_DEVICE_SESSION_ID = "armor.${crypto.getRandomValues(new Uint32Array(20)).join("")}";`;
    document.head.append(script);
  }

  // The style carries no nonce. A style that the page's policy blocks has no sheet.
  function addStyle() {
    const style = document.createElement("style");
    style.textContent = "#simulator-brick { display: block; }";
    document.head.append(style);
    return style.sheet !== null;
  }

  function create(publicKey, name, containerId, settings) {
    const container = document.getElementById(containerId);
    const { amount, payer = {} } = settings?.initialization ?? {};
    const { onReady, onError, onSubmit } = settings?.callbacks ?? {};
    const fault =
      (name !== "cardPayment" && `the simulator has no brick "${name}"`) ||
      (!container && `no element has the id "${containerId}"`) ||
      (!Number.isFinite(amount) && "initialization.amount must be a number") ||
      (!window.MP_DEVICE_SESSION_ID && "the device script was blocked: pass the page's nonce as deviceProfileCspNonce") ||
      (!addStyle() && "the styles were blocked: style-src needs 'unsafe-inline' and no nonce") ||
      (![onReady, onError, onSubmit].every((callback) => typeof callback === "function") && "onReady, onError and onSubmit are needed");
    if (fault) {
      onError?.({ type: "critical", cause: "incorrect_initialization", message: fault });
      return Promise.reject(new Error(fault));
    }

    const frame = document.createElement("iframe");
    frame.id = "simulator-brick";
    frame.title = "Card form";
    frame.width = "100%";
    frame.height = "380";
    frame.setAttribute("frameborder", "0");
    frame.src = `${origin}/_simulator/brick?${new URLSearchParams({ public_key: publicKey, amount, device: window.MP_DEVICE_SESSION_ID })}`;

    let submitting = false;
    async function submit(card) {
      if (submitting) return;
      submitting = true;
      try {
        await onSubmit({
          ...card,
          transaction_amount: amount,
          installments: 1,
          payment_method_option_id: null,
          processing_mode: null,
          payer: { email: payer.email ?? "buyer@example.com", identification: payer.identification ?? { type: "DNI", number: "1000001" } },
        });
      } catch {
        // A rejected promise only opens the form for another try.
      }
      submitting = false;
    }

    function listen({ source, origin: sender, data }) {
      if (source !== frame.contentWindow || sender !== origin) return;
      if (data.kind === "ready") onReady();
      if (data.kind === "submit") submit(data.card);
      if (data.kind === "refused") onError({ type: "non_critical", cause: "card_token_creation_failed", message: data.problem });
      if (data.kind === "failed") onError({ type: "critical", cause: "fields_setup_failed", message: data.problem });
    }
    addEventListener("message", listen);
    container.append(frame);
    return Promise.resolve({
      unmount() {
        removeEventListener("message", listen);
        frame.remove();
      },
    });
  }

  window.MercadoPago = class {
    #publicKey;
    constructor(publicKey, { deviceProfileCspNonce } = {}) {
      this.#publicKey = publicKey;
      profileDevice(deviceProfileCspNonce);
    }
    bricks() {
      return { create: (name, containerId, settings) => create(this.#publicKey, name, containerId, settings) };
    }
  };
})();
