"""The paper's simulation study, behind ``fkwc study``. Private."""
