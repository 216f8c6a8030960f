"""Result tables: what solvers hand to reports and exports."""
