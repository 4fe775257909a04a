"""All that imports Streamlit, apart from app.py and the pages."""
