document.querySelector("#tagline").textContent = "What is left to do";

if (import.meta.hot) import.meta.hot.accept();
