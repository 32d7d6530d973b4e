"""What only one evaluation needs: its control studies, baselines and figures. A notebook imports one module here."""
