// Runs in the page that browser.rs writes, and replaces its body with what the test wants to know.

/* global document, getComputedStyle, mermaid, window */

/** Each state's parent. Only Mermaid 11 tells. */
async function parentsIn(text) {
  const { nodes } = (await mermaid.mermaidAPI.getDiagramFromText(text)).db.getData();
  const isState = (id) => /^s\d+$/.test(id);
  const stateAround = (id) => {
    const parent = nodes.find((node) => node.id === id).parentId ?? "s0";
    return isState(parent) ? parent : stateAround(parent);
  };
  const states = nodes.filter(({ id }) => isState(id) && id !== "s0");
  return Object.fromEntries(states.map(({ id }) => [id, stateAround(id)]));
}

/** What Mermaid parses and draws, for each text. */
async function drawMermaid(texts) {
  mermaid.initialize({ startOnLoad: false, securityLevel: "loose" });
  const results = [];
  for (const [index, text] of texts.entries()) {
    try {
      const holder = document.createElement("div");
      holder.innerHTML = (await mermaid.render(`diagram${index}`, text)).svg;
      holder.querySelectorAll("style").forEach((style) => style.remove());
      const markup = [...holder.querySelectorAll("script, img, a, em, strong, code, del, li, h1, i, math")];
      results.push({
        parents: mermaid.mermaidAPI && (await parentsIn(text)),
        text: holder.textContent,
        markup: markup.map((element) => element.localName),
      });
    } catch (error) {
      results.push({ error: String(error) });
    }
  }
  return results;
}

/** The lines that real fonts push out of their box or label, and the colour of each diagram's paper. */
async function measureSvgs() {
  const lines = [...document.querySelectorAll("text")].filter((text) => text.textContent);
  const isClipped = (text) => {
    const own = ":scope > :is(.sw-pill, .sw-plate, .sw-box)";
    const frame = text.parentNode.querySelector(own) ?? text.parentNode.parentNode.querySelector(own);
    const [inner, outer] = [text.getBBox(), frame.getBBox()];
    return inner.x < outer.x || inner.x + inner.width > outer.x + outer.width;
  };
  return {
    measured: lines.filter((text) => text.getBBox().width > 0).length,
    clipped: lines.filter(isClipped).map((text) => text.textContent),
    papers: [...document.querySelectorAll(".sw-paper")].map((paper) => getComputedStyle(paper).fill),
  };
}

window.addEventListener("load", async () => {
  const result = await (window.mermaidTexts ? drawMermaid(window.mermaidTexts) : measureSvgs());
  document.body.textContent = `RESULT${encodeURIComponent(JSON.stringify(result))}RESULT`;
});
